use futures_util::FutureExt;
use sqlx::Connection;

use super::*;
use crate::storage::store::tests::lock;

#[tokio::test]
async fn signing_in_needs_the_right_password_and_the_name_in_any_case() {
    let site = Fixture::new(false).await;
    let (secret, identity) = site.sign_in("OPERATOR").await;
    assert_eq!((identity.name.as_str(), &identity.roles[..]), ("operator", &[Role::Operator][..]));
    for (name, password) in [("operator", "something else"), ("nobody", PASSWORD)] {
        assert!(matches!(site.access.sign_in(name, password, HERE).await, Err(AccessError::WrongCredentials)));
    }
    site.access.sign_out(&identity, HERE).await.unwrap();
    assert!(site.access.authenticate(&secret).await.is_none());

    let expected = ["operator: Signed in", "operator: Sign-in failed", ": Sign-in failed", "operator: Signed out"];
    assert_eq!(site.journalled().await, expected.map(|record| format!("{record} from 127.0.0.1")));
}

#[tokio::test]
async fn a_session_survives_a_restart_and_only_its_hash_is_stored() {
    let site = Fixture::new(false).await;
    let (kept, identity) = site.sign_in("operator").await;
    let (ended, other) = site.sign_in("operator").await;
    site.access.sign_out(&other, HERE).await.unwrap();

    let access = site.restarted(false).await;
    assert!(access.authenticate(&kept).await.is_some() && access.authenticate(&ended).await.is_none());
    let stored = sqlx::query_scalar::<_, String>("SELECT secret_hash FROM sessions");
    assert_eq!(stored.fetch_all(site.journal.store().readers()).await.unwrap(), [identity.key()]);
    assert!(access.authenticate(identity.key()).await.is_none());
}

#[tokio::test]
async fn a_watching_console_stays_signed_in_and_an_absent_one_does_not() {
    let site = Fixture::new(false).await;
    let (absent, _) = site.sign_in("operator").await;
    let (watching, identity) = site.sign_in("operator").await;
    for _ in 0..5 {
        site.pass(12 * 60 * 60);
        assert!(site.access.revoked(&identity).now_or_never().is_none());
    }
    assert!(site.access.authenticate(&watching).await.is_some());
    assert!(site.access.authenticate(&absent).await.is_none());
}

#[tokio::test]
async fn only_acting_holds_off_the_idle_lock_and_only_the_password_lifts_it() {
    let site = Fixture::new(false).await;
    let (secret, identity) = site.sign_in("operator").await;
    site.pass(899);
    site.access.begin_action(&identity).unwrap();
    site.pass(899);
    assert_eq!(site.access.authenticate(&secret).await.unwrap().locks_in_s, Some(1));
    site.pass(1);
    assert!(site.access.authenticate(&secret).await.unwrap().locked);
    assert!(site.restarted(false).await.authenticate(&secret).await.unwrap().locked);

    assert!(matches!(site.access.unlock(&identity, "something else", HERE).await, Err(AccessError::WrongPassword)));
    assert!(matches!(site.access.begin_action(&identity), Err(AccessError::Locked)));
    site.access.unlock(&identity, PASSWORD, HERE).await.unwrap();
    site.access.begin_action(&identity).unwrap();
}

#[tokio::test]
async fn people_sign_in_and_work_while_the_database_is_locked() {
    let site = Fixture::new(false).await;
    let (earlier, identity) = site.sign_in("operator").await;
    let holder = lock(site.journal.store()).await;
    site.pass(900);
    assert!(site.access.authenticate(&earlier).await.is_some());
    site.access.unlock(&identity, PASSWORD, HERE).await.unwrap();
    site.access.begin_action(&identity).unwrap();
    let (during, _) = site.sign_in("operator").await;

    holder.close().await.unwrap();
    assert!(site.restarted(false).await.authenticate(&during).await.is_some());
}

#[tokio::test]
async fn changing_ones_own_password_ends_every_other_session() {
    let site = Fixture::new(false).await;
    let (own, identity) = site.sign_in("operator").await;
    let (other, _) = site.sign_in("operator").await;
    let refused = site.access.change_own_password(&identity, "something else", "the new one", HERE).await;
    assert!(matches!(refused, Err(AccessError::WrongPassword)));

    site.access.change_own_password(&identity, PASSWORD, "the new one", HERE).await.unwrap();
    assert!(site.access.authenticate(&own).await.is_some() && site.access.authenticate(&other).await.is_none());
    assert!(site.access.sign_in("operator", PASSWORD, HERE).await.is_err());
    assert!(site.access.sign_in("operator", "the new one", HERE).await.is_ok());

    site.command_line
        .change("operator", AccountChange { password: Some(hashed(PASSWORD)), ..AccountChange::default() })
        .await
        .unwrap();
    assert!(site.access.authenticate(&own).await.is_none());
}

#[tokio::test]
async fn one_session_too_many_ends_the_users_stalest() {
    let site = Fixture::new(false).await;
    let (stalest, _) = site.sign_in("operator").await;
    let user = site.command_line.users().await.unwrap().pop().unwrap();
    site.pass(1);
    let evictions = (0..256).filter(|n| site.access.sessions().open(&n.to_string(), &user, site.access.now()));
    assert_eq!(evictions.collect::<Vec<_>>(), [255]);
    assert!(site.access.authenticate(&stalest).await.is_none());
}
