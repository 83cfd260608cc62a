use futures_util::{FutureExt, future::join_all};

use super::{throttle::ThrottleKey, *};

#[tokio::test]
async fn guesses_sent_all_at_once_slow_only_that_name_at_that_address() {
    let site = Fixture::new(false).await;
    let (_, working) = site.sign_in("operator").await;
    let answers = join_all((0..20).map(|_| site.access.sign_in("operator", "something else", HERE))).await;
    assert_eq!(answers.iter().filter(|answer| matches!(answer, Err(AccessError::WrongCredentials))).count(), 5);
    assert!(matches!(
        site.access.sign_in("Operator", PASSWORD, HERE).await,
        Err(AccessError::Throttled { seconds: 1 })
    ));

    site.access.unlock(&working, PASSWORD, HERE).await.unwrap();
    site.access.sign_in("operator", PASSWORD, ELSEWHERE).await.unwrap();
    site.access.sign_in("admin", PASSWORD, HERE).await.unwrap();
    site.pass(1);
    site.access.sign_in("operator", PASSWORD, HERE).await.unwrap();
}

#[tokio::test]
async fn guessing_at_one_locked_console_leaves_the_users_others_alone() {
    let site = Fixture::new(false).await;
    let (_, unattended) = site.sign_in("operator").await;
    let (_, working) = site.sign_in("operator").await;
    join_all((0..5).map(|_| site.access.unlock(&unattended, "something else", HERE))).await;
    assert!(matches!(site.access.unlock(&unattended, PASSWORD, HERE).await, Err(AccessError::Throttled { .. })));
    site.access.unlock(&working, PASSWORD, HERE).await.unwrap();
}

#[test]
fn the_wait_doubles_up_to_a_minute() {
    let mut throttle = Throttle::default();
    let key = ThrottleKey::NameAt("operator".into(), HERE);
    let waits = [(); 12].map(|()| {
        throttle.note_failure(&key, SessionTime(0));
        if let Err(AccessError::Throttled { seconds }) = throttle.check(&key, SessionTime(0)) { seconds } else { 0 }
    });
    assert_eq!(waits, [0, 0, 0, 0, 1, 2, 4, 8, 16, 32, 60, 60]);
}

#[test]
fn failures_past_twenty_a_minute_are_counted_instead_of_journalled() {
    let mut throttle = Throttle::default();
    assert_eq!((0..50).filter_map(|_| throttle.may_report(SessionTime(60_000))).count(), 20);
    assert_eq!(throttle.may_report(SessionTime(120_000)), Some(30));
}

#[tokio::test]
async fn one_caller_can_neither_fill_the_hashing_queue_nor_push_in() {
    let queue = HashQueue::default();
    let running = queue.permit("flood").await.unwrap();
    let mut waiting: Vec<_> = (0..31).map(|_| Box::pin(queue.permit("flood"))).collect();
    assert!(waiting.iter_mut().all(|permit| permit.now_or_never().is_none()));
    assert!(matches!(queue.permit("flood").await, Err(AccessError::Busy)));

    let mut console = Box::pin(queue.permit("console"));
    assert!((&mut console).now_or_never().is_none());
    drop(running);
    assert!(console.await.is_ok());
}
