use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use tempfile::tempdir;

use super::*;
use crate::storage::store::tests::execute;

/// Runs a command on a data folder, with a password on standard input. Returns the exit status and the output.
fn firstout(data: &Path, line: &str) -> (u8, String) {
    let words = ["firstout"].into_iter().chain(line.split(' ')).chain(["--data", data.to_str().unwrap()]);
    let Ok(Cli { command: Command::Tool(command) }) = Cli::try_parse_from(words) else { return (2, String::new()) };
    let mut output = Vec::new();
    let done =
        run(command, &mut Console { input: &mut &b"long enough\r\n"[..], interactive: false, output: &mut output });
    (done.map_or_else(|error| error.status(), |()| 0), String::from_utf8(output).unwrap())
}

#[test]
fn the_command_tree_is_consistent() {
    Cli::command().debug_assert();
}

#[test]
fn users_are_added_changed_and_listed() {
    let data = tempdir().unwrap();
    for (line, status) in [
        ("user list", 2),
        ("user add admin --role admin", 0),
        ("user add operator --role operator maintenance --area Reactor", 0),
        ("user add Operator --role viewer", 2),
        ("user add viewer --role king", 2),
        ("user passwd operator", 0),
        ("user passwd nobody", 2),
        ("user disable admin", 2),
        ("user disable operator", 0),
        ("user roles operator", 2),
        ("user roles operator --role viewer", 0),
    ] {
        assert_eq!(firstout(data.path(), line).0, status, "{line}");
    }
    let listed = "admin     enabled   admin   all areas\noperator  disabled  viewer  Reactor\n";
    assert_eq!(firstout(data.path(), "user list").1, listed);
    assert!(firstout(data.path(), "user enable operator").1.contains("enabled"));
    assert!(firstout(data.path(), "user roles operator --all-areas").1.contains("all areas"));
}

#[test]
fn a_token_is_printed_once_and_listed_by_name() {
    let data = tempdir().unwrap();
    let (_, secret) = firstout(data.path(), "token add historian");
    let (_, listed) = firstout(data.path(), "token list");
    assert!(secret.trim().len() == 64 && listed.starts_with("historian") && !listed.contains(secret.trim()));
    assert_eq!(firstout(data.path(), "token revoke historian").0, 0);
    assert_eq!(firstout(data.path(), "token revoke historian").0, 2);
}

#[test]
fn verify_exits_with_1_and_names_an_edited_record() {
    let data = tempdir().unwrap();
    firstout(data.path(), "token add first");
    firstout(data.path(), "token add second");
    assert_eq!(firstout(data.path(), "journal verify").0, 0);
    assert_eq!(firstout(data.path(), &format!("journal verify --head {}", "1".repeat(64))).0, 1);

    let edit = "DROP TRIGGER events_are_never_changed; UPDATE events SET message = '' WHERE seq = 2";
    tokio::runtime::Runtime::new().unwrap().block_on(execute(&data.path().join("firstout.db"), edit));
    assert_eq!(firstout(data.path(), "journal verify"), (1, "Record 2 was edited, or is out of order\n".to_owned()));
}

#[test]
fn a_backup_restores_to_the_same_journal_and_accounts_and_never_overwrites() {
    let data = tempdir().unwrap();
    let restored = tempdir().unwrap();
    firstout(data.path(), "user add admin --role admin");
    let copy = restored.path().join("firstout.db");
    assert_eq!(firstout(data.path(), &format!("journal backup --out {}", copy.display())).0, 0);
    assert_eq!(copy.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let bytes = fs::read(&copy).unwrap();
    for command in ["backup", "export"] {
        assert_eq!(firstout(data.path(), &format!("journal {command} --out {}", copy.display())).0, 2);
    }
    assert!(fs::read(&copy).unwrap() == bytes);
    for line in ["journal verify", "journal export", "user list"] {
        assert_eq!(firstout(restored.path(), line), (0, firstout(data.path(), line).1), "{line}");
    }
}
