use futures_util::{FutureExt, future::join_all};

use super::*;

fn enabled(enabled: bool) -> AccountChange {
    AccountChange { enabled: Some(enabled), ..AccountChange::default() }
}

fn roles(roles: &[Role]) -> AccountChange {
    AccountChange { roles: Some(roles.to_vec()), ..AccountChange::default() }
}

/// Makes `change` while a socket of that identity is waiting, and sees the socket released with no request's help.
async fn releases_socket<T>(site: &Fixture, identity: &Identity, change: impl Future<Output = Result<T, AccessError>>) {
    let mut socket = std::pin::pin!(site.access.revoked(identity));
    assert!(socket.as_mut().now_or_never().is_none());
    change.await.unwrap();
    timeout(Duration::from_secs(20), socket).await.unwrap();
}

#[tokio::test]
async fn disabling_from_another_process_ends_sessions_for_good() {
    let site = Fixture::new(false).await;
    let (secret, identity) = site.sign_in("operator").await;
    releases_socket(&site, &identity, site.command_line.change("Operator", enabled(false))).await;
    assert!(site.access.sign_in("operator", PASSWORD, HERE).await.is_err());

    site.command_line.change("operator", enabled(true)).await.unwrap();
    assert!(site.access.authenticate(&secret).await.is_none());
    assert!(site.access.sign_in("operator", PASSWORD, HERE).await.is_ok());
}

#[tokio::test]
async fn new_roles_and_areas_reach_an_open_session() {
    let site = Fixture::new(false).await;
    let (secret, before) = site.sign_in("operator").await;
    assert!(before.may_command_in("Boiler"));
    let change = AccountChange { areas: Some(vec!["Reactor".into()]), ..roles(&[Role::Maintenance]) };
    releases_socket(&site, &before, site.command_line.change("operator", change)).await;

    let after = site.access.authenticate(&secret).await.unwrap();
    assert!(after.has(Role::Maintenance) && after.has(Role::Viewer) && !after.has(Role::Operator));
    assert!(after.may_command_in("reactor") && !after.may_command_in("Boiler") && !after.may_command_in(""));
    assert!(site.journalled().await.contains(&": Roles of operator set to maintenance at the command line".to_owned()));
}

#[tokio::test]
async fn signing_out_releases_the_sessions_sockets() {
    let site = Fixture::new(false).await;
    let (secret, identity) = site.sign_in("operator").await;
    releases_socket(&site, &identity, site.access.sign_out(&identity, HERE)).await;
    assert!(site.access.authenticate(&secret).await.is_none());
}

#[tokio::test]
async fn the_last_enabled_admin_is_neither_disabled_nor_demoted() {
    let site = Fixture::new(false).await;
    site.command_line
        .change("operator", AccountChange { enabled: Some(false), ..roles(&[Role::Admin]) })
        .await
        .unwrap();
    for change in [enabled(false), roles(&[Role::Viewer])] {
        assert!(matches!(site.command_line.change("admin", change).await, Err(AccessError::LastAdmin(_))));
    }
    site.command_line.change("operator", enabled(true)).await.unwrap();
    assert!(site.command_line.change("admin", enabled(false)).await.is_ok());
}

#[tokio::test]
async fn names_passwords_and_roles_outside_the_limits_are_refused() {
    for name in ["", "two words", "token:x", "-x", "opérateur", &"x".repeat(65)] {
        assert!(check_name(name).is_err(), "{name}");
    }
    for password in ["seven77", "ééééééé", &"x".repeat(257)] {
        assert!(PasswordHash::new(password).is_err(), "{password}");
    }
    assert!(hashed("eight888").0.starts_with("$argon2id$"));

    let site = Fixture::new(false).await;
    let twin = site.command_line.add("ADMIN", hashed(PASSWORD), vec![Role::Viewer], vec![]).await;
    assert!(matches!(twin, Err(AccessError::Exists { .. })));
    assert!(matches!(site.command_line.change("operator", roles(&[])).await, Err(AccessError::Invalid(_))));
}

#[tokio::test]
async fn a_token_only_views_and_ends_when_revoked() {
    let site = Fixture::new(false).await;
    let secret = site.command_line.add_token("historian").await.unwrap();
    let identity = site.access.authenticate(&secret).await.unwrap();
    assert_eq!((identity.name.as_str(), &identity.roles[..]), ("token:historian", &[Role::Viewer][..]));
    assert!(matches!(site.access.begin_action(&identity), Err(AccessError::ViewOnly)));

    releases_socket(&site, &identity, site.command_line.revoke_token("Historian")).await;
    assert!(site.access.authenticate(&secret).await.is_none());
}

#[tokio::test]
async fn nothing_made_in_the_demo_works_or_shows_outside_it() {
    let site = Fixture::new(true).await;
    let session = site.access.sign_in_to_demo(Role::Admin, HERE).await.unwrap();
    let visitor = site.access.authenticate(&session).await.unwrap();
    site.pass(3600);
    site.access.begin_action(&visitor).unwrap();
    let accounts = site.access.accounts(&visitor);
    accounts.add("second-admin", hashed(PASSWORD), vec![Role::Admin], vec![]).await.unwrap();
    let (added, _) = site.sign_in("second-admin").await;
    let token = accounts.add_token("historian").await.unwrap();
    assert!(matches!(accounts.change("operator", enabled(false)).await, Err(AccessError::NotFound { .. })));

    let real = site.restarted(false).await;
    for secret in [session, added, token] {
        assert!(site.access.authenticate(&secret).await.is_some() && real.authenticate(&secret).await.is_none());
    }
    assert!(real.sign_in_to_demo(Role::Admin, HERE).await.is_err());
    assert!(real.sign_in("second-admin", PASSWORD, HERE).await.is_err());
    assert_eq!(site.command_line.users().await.unwrap().len(), 2);
    assert!(site.command_line.tokens().await.unwrap().is_empty());
}

#[tokio::test]
async fn long_searches_of_the_journal_do_not_delay_a_revocation() {
    let site = Fixture::new(false).await;
    let (secret, identity) = site.sign_in("operator").await;
    let readers = site.journal.store().readers();
    let _searches = join_all((0..readers.options().get_max_connections()).map(|_| readers.acquire())).await;
    releases_socket(&site, &identity, site.command_line.change("operator", enabled(false))).await;
    assert!(site.access.authenticate(&secret).await.is_none());
}
