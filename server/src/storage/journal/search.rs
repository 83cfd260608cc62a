//! Searches the journal in strides, each of which does a bounded amount of work.
//!
//! Before each stride, every usable index is asked how far its next [`STRIDE`] entries reach. The stride uses the one
//! that reaches furthest, which is the most selective. So no read is long enough to hold up a checkpoint, and a search
//! that no index can help can stop in good time and say how far it got.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use sqlx::{FromRow, QueryBuilder, Sqlite, sqlite::SqliteRow};

use super::{Filter, MAX_PAGE, Page, format_time};
use crate::storage::store::Store;

const STRIDE: u32 = 2000;
/// A search makes at least this many strides, so that a small journal is searched whole even on a busy machine.
const LEAST_STRIDES: u32 = 5;
const SEARCH_TIME: Duration = Duration::from_millis(50);

/// Some of the records: those under an index's `key` that also meet `condition`.
#[derive(Clone, Copy)]
pub struct Subset {
    index: Option<(&'static str, &'static str)>,
    condition: Option<&'static str>,
}

impl Subset {
    pub const ALL: Subset = Subset { index: None, condition: None };
    pub const FIRST_OUTS: Subset = Subset::indexed("events_first_outs", "first_out IS NOT NULL");
    pub const TRIPS: Subset = Subset::indexed("events_trips", "first_out IS NOT NULL AND refers_to IS NULL");
    pub const SYSTEM: Subset = Subset::indexed("events_by_kind", "kind = 'system'");

    const fn indexed(index: &'static str, key: &'static str) -> Subset {
        Subset { index: Some((index, key)), condition: None }
    }

    pub const fn such_that(self, condition: &'static str) -> Subset {
        Subset { condition: Some(condition), ..self }
    }
}

pub struct Found<T> {
    pub records: Vec<T>,
    /// Where the search gave up before its page was full: pass it as the next `before`, or `after`, to go on.
    pub searched_to: Option<i64>,
}

/// Finds a full page, however long that takes.
pub async fn select<T>(store: &Store, subset: Subset, filter: &Filter, page: Page) -> sqlx::Result<Vec<T>>
where
    T: for<'r> FromRow<'r, SqliteRow> + Send + Unpin,
{
    Ok(walk(store, subset, filter, page, Duration::MAX).await?.records)
}

/// Finds as much of a page as it can within [`SEARCH_TIME`].
pub async fn search<T>(store: &Store, subset: Subset, filter: &Filter, page: Page) -> sqlx::Result<Found<T>>
where
    T: for<'r> FromRow<'r, SqliteRow> + Send + Unpin,
{
    walk(store, subset, filter, page, SEARCH_TIME).await
}

/// A condition that an index answers in sequence order.
struct Key {
    index: &'static str,
    sql: &'static str,
    value: Option<String>,
}

fn keys(subset: Subset, filter: &Filter) -> Vec<Key> {
    let exact = [
        ("events_by_referent", "refers_to =", filter.refers_to.map(|seq| seq.to_string())),
        ("events_by_path", "path =", filter.path.clone()),
        ("events_by_tag", "tag =", filter.tag.clone()),
        ("events_by_user", "user =", filter.user.clone()),
        ("events_by_area", "area =", filter.area.clone()),
        ("events_by_kind", "kind =", filter.kind.as_deref().map(str::to_ascii_lowercase)),
    ];
    let given = exact.into_iter().filter(|(.., value)| value.as_ref().is_some_and(|value| !value.is_empty()));
    let own = subset.index.map(|(index, sql)| (index, sql, None));
    given.chain(own).map(|(index, sql, value)| Key { index, sql, value }).collect()
}

/// A `SELECT` over the range of `page` that meets all of `keys`. It uses the index `along`, or else scans the table.
fn select_range(columns: &str, along: Option<&Key>, keys: &[Key], page: Page) -> QueryBuilder<Sqlite> {
    let index = along.map_or("NOT INDEXED".to_owned(), |key| format!("INDEXED BY {}", key.index));
    let mut query = QueryBuilder::new(format!("SELECT {columns} FROM events {index} WHERE seq > "));
    query.push_bind(page.after).push(" AND seq < ").push_bind(page.before);
    for key in keys {
        query.push(" AND ").push(key.sql);
        if let Some(value) = &key.value {
            query.push_bind(value);
        }
    }
    query
}

fn order(page: Page) -> &'static str {
    if page.newest_first { " ORDER BY seq DESC LIMIT " } else { " ORDER BY seq LIMIT " }
}

/// The best index for the next stride, and the last record of that stride; `None` if it reaches the end of `page`.
async fn next_stride<'k>(store: &Store, keys: &'k [Key], page: Page) -> sqlx::Result<(Option<&'k Key>, Option<i64>)> {
    let mut best = (None, None);
    for index in 0..keys.len().max(1) {
        let key = keys.get(index);
        let mut probe = select_range("seq", key, key.map_or(&[], std::slice::from_ref), page);
        probe.push(order(page)).push("1 OFFSET ").push(STRIDE);
        let found: Option<i64> = probe.build_query_scalar().fetch_optional(store.readers()).await?;
        let Some(edge) = found else { return Ok((key, None)) };
        if best.1.is_none_or(|other| (edge < other) == page.newest_first) {
            best = (key, Some(edge));
        }
    }
    Ok(best)
}

async fn walk<T>(
    store: &Store,
    subset: Subset,
    filter: &Filter,
    page: Page,
    time_limit: Duration,
) -> sqlx::Result<Found<T>>
where
    T: for<'r> FromRow<'r, SqliteRow> + Send + Unpin,
{
    let began = Instant::now();
    let keys = keys(subset, filter);
    let mut rest = page;
    let mut found = Found { records: Vec::new(), searched_to: None };
    let period = (filter.since.is_some() || filter.until.is_some())
        .then(|| [filter.since.unwrap_or(Timestamp::MIN), filter.until.unwrap_or(Timestamp::MAX)].map(format_time));
    if let Some([since, until]) = &period {
        let Some((first, last)) = bounds_of_period(store, since, until).await? else { return Ok(found) };
        (rest.after, rest.before) = (rest.after.max(first.saturating_sub(1)), rest.before.min(last.saturating_add(1)));
    }
    let text = filter.text.as_deref().filter(|text| !text.is_empty()).map(like_pattern);
    let passes_over_some = keys.len() > 1 || subset.condition.is_some() || period.is_some() || text.is_some();
    let limit = page.limit.min(MAX_PAGE);

    for strides in 1.. {
        let (along, edge) =
            if passes_over_some { next_stride(store, &keys, rest).await? } else { (keys.first(), None) };
        let (stride, beyond) = match edge {
            None => (rest, rest),
            Some(edge) if page.newest_first => (Page { after: edge - 1, ..rest }, Page { before: edge, ..rest }),
            Some(edge) => (Page { before: edge + 1, ..rest }, Page { after: edge, ..rest }),
        };
        let mut query = select_range("*", along, &keys, stride);
        query.push(" AND ").push(subset.condition.unwrap_or("TRUE"));
        if let Some([since, until]) = &period {
            query.push(" AND time >= ").push_bind(since).push(" AND time < ").push_bind(until);
        }
        if let Some(pattern) = &text {
            query.push(" AND concat_ws(char(10), message, description, reason, path) LIKE ");
            query.push_bind(pattern).push(r" ESCAPE '\'");
        }
        query.push(order(page)).push_bind(limit - found.records.len() as u32);
        found.records.extend(query.build_query_as().fetch_all(store.readers()).await?);
        if edge.is_none() || found.records.len() as u32 == limit {
            break;
        }
        if strides >= LEAST_STRIDES && began.elapsed() >= time_limit {
            found.searched_to = edge;
            break;
        }
        rest = beyond;
    }
    Ok(found)
}

fn like_pattern(text: &str) -> String {
    format!("%{}%", text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"))
}

/// One index probe per block of 4096 records. A plain index on time would have to sort the whole period by seq.
pub(super) const BOUNDS_OF_PERIOD: &str = "
    WITH RECURSIVE blocks (block) AS (
        SELECT min(seq) >> 12 FROM events
        UNION ALL
        SELECT (SELECT min(seq) >> 12 FROM events WHERE seq > (block << 12) + 4095) FROM blocks WHERE block IS NOT NULL
    )
    SELECT min(block) << 12, (max(block) << 12) + 4095 FROM blocks
    WHERE (SELECT 1 FROM events WHERE seq >> 12 = block AND time >= ? AND time < ?)";

async fn bounds_of_period(store: &Store, since: &str, until: &str) -> sqlx::Result<Option<(i64, i64)>> {
    let (first, last): (Option<i64>, Option<i64>) =
        sqlx::query_as(BOUNDS_OF_PERIOD).bind(since).bind(until).fetch_one(store.readers()).await?;
    Ok(first.zip(last))
}

#[cfg(test)]
pub(super) async fn search_briefly(store: &Store, filter: &Filter, page: Page) -> Found<super::Event> {
    walk(store, Subset::ALL, filter, page, Duration::ZERO).await.unwrap()
}
