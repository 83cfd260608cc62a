//! Checking the chain from its first record to its last, through any archives that are at hand.

use std::fmt;

use super::{
    Attachment, Event, Filter, MAX_PAGE, Page, Subset,
    chain::{Head, Record, chained_hash},
    select,
};
use crate::storage::store::Store;

const ARCHIVINGS: Subset = Subset::SYSTEM.such_that("json_valid(detail) AND detail ->> 'archived' IS NOT NULL");

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The records up to `archived` are in archives that were not given.
    Intact {
        head: Head,
        archived: i64,
    },
    Altered {
        seq: i64,
    },
    Missing {
        seq: i64,
    },
    /// The plant file or recording of this record was edited or removed.
    AttachmentAltered {
        seq: i64,
    },
    /// The chain holds together, but does not pass through the hash that was noted earlier.
    HeadNotFound {
        last: i64,
    },
}

/// `stores` are archives, in any order, and the database. Pages are read one by one, so a server can go on.
pub async fn verify(stores: &[&Store], noted_head: Option<&str>) -> sqlx::Result<Verdict> {
    let mut parts = Vec::new();
    for store in stores {
        let first: Vec<Record> = select(store, Subset::ALL, &Filter::default(), Page::after(i64::MIN, 1)).await?;
        parts.extend(first.into_iter().map(|first| (Head { seq: first.seq, hash: first.hash }, *store)));
    }
    parts.sort_by_key(|(first, _)| first.seq);
    let start = match parts.first() {
        Some((first, _)) if first.seq > 1 => start_after_archive(stores, first).await?,
        Some((first, _)) if first.seq < 1 => return Ok(Verdict::Altered { seq: first.seq }),
        _ => Head::of_empty_journal(),
    };
    let stores: Vec<&Store> = parts.into_iter().map(|(_, store)| store).collect();
    verify_from(start, &stores, noted_head).await
}

/// Where the chain begins if its first records are missing. Only a record of their archiving makes that acceptable.
async fn start_after_archive(stores: &[&Store], first: &Head) -> sqlx::Result<Head> {
    let mut start = Head::of_empty_journal();
    for store in stores {
        let archivings: Vec<Event> =
            select(store, ARCHIVINGS, &Filter::default(), Page::before(None, MAX_PAGE)).await?;
        for archived in archivings.iter().map(|event| event.noted("archived")) {
            let (Some(seq), Some(hash)) = (archived["through"].as_i64(), archived["hash"].as_str()) else { continue };
            if seq < first.seq && seq > start.seq {
                start = Head { seq, hash: hash.to_owned() };
            }
        }
        // An archiving that was cut short leaves some of the records that it has copied.
        let is_unfinished = |event: &Event| event.noted("archived")["through"].as_i64() >= Some(first.seq);
        if start.seq + 1 < first.seq && archivings.iter().any(is_unfinished) {
            start = first.clone();
        }
    }
    Ok(start)
}

async fn verify_from(mut head: Head, stores: &[&Store], noted_head: Option<&str>) -> sqlx::Result<Verdict> {
    let archived = head.seq;
    let is_noted = |head: &Head| noted_head.is_none_or(|noted| noted.eq_ignore_ascii_case(&head.hash));
    let mut passed_noted_head = is_noted(&head);
    for store in stores {
        loop {
            let records: Vec<Record> =
                select(store, Subset::ALL, &Filter::default(), Page::after(head.seq, MAX_PAGE)).await?;
            if records.is_empty() {
                break;
            }
            for record in records {
                if record.seq > head.seq + 1 {
                    return Ok(Verdict::Missing { seq: head.seq + 1 });
                }
                if record.hash != chained_hash(&head.hash, &record.cells) {
                    return Ok(Verdict::Altered { seq: record.seq });
                }
                if let Some(sha256) = record.attachment()
                    && Attachment::load(store, &sha256).await?.is_none()
                {
                    return Ok(Verdict::AttachmentAltered { seq: record.seq });
                }
                head = Head { seq: record.seq, hash: record.hash };
                passed_noted_head |= is_noted(&head);
            }
        }
    }
    Ok(if passed_noted_head { Verdict::Intact { head, archived } } else { Verdict::HeadNotFound { last: head.seq } })
}

impl Verdict {
    pub fn is_intact(&self) -> bool {
        matches!(self, Verdict::Intact { .. })
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Verdict::Intact { head: Head { seq, hash }, archived: 0 } => {
                write!(f, "The journal is intact: {seq} records, head {hash}")
            }
            Verdict::Intact { head: Head { seq, hash }, archived } => {
                write!(
                    f,
                    "The journal is intact from record {} to {seq} (the rest is archived), head {hash}",
                    archived + 1
                )
            }
            Verdict::Altered { seq } => write!(f, "Record {seq} was edited, or is out of order"),
            Verdict::Missing { seq } => write!(f, "Record {seq} was removed, or moved"),
            Verdict::AttachmentAltered { seq } => {
                write!(f, "The plant file or recording of record {seq} was edited or removed")
            }
            Verdict::HeadNotFound { last } => write!(
                f,
                "No record has the given head hash: records after {last} were cut off, or the journal was rewritten, \
                 or that record is in an archive"
            ),
        }
    }
}

pub fn parse_hash(text: &str) -> Result<String, &'static str> {
    let fits = text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    fits.then(|| text.to_owned()).ok_or("expected 64 hexadecimal digits")
}
