//! Without Redis, quota counts outlast a kill. The data folder of a running server is what a kill would leave.

use std::path::PathBuf;

use super::rig::*;

async fn with_quota() -> Rig {
    let quota = policy(json!({"quota_max": 9, "quota_renewal_rate": 100}));
    Rig::start(classic(json!({})), json!({"all": quota}), "").await
}

fn journals(rig: &Rig) -> Vec<PathBuf> {
    let files = rig.home.path("data").read_dir().into_iter().flatten().map(|it| it.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|it| it == "journal")).collect()
}

async fn left(rig: &Rig) -> String {
    rig.call(&alice()).await.header("x-ratelimit-remaining").to_owned()
}

#[tokio::test]
async fn a_journal_is_added_once_at_the_next_start_or_by_a_server_beside_it() {
    let mut killed = with_quota().await;
    killed.tick().await.unwrap();
    assert!(journals(&killed).is_empty());
    assert_eq!(left(&killed).await, "8");
    killed.restart().await;
    for expected in ["7", "6"] {
        assert_eq!(left(&killed).await, expected);
        killed.tick().await.unwrap();
    }
    let saved = killed.home.read("data/gateway-quotas.json");
    // The last record is cut short.
    let journal = [std::fs::read(&journals(&killed)[0]).unwrap(), vec![7; 13]].concat();

    let mut next = with_quota().await;
    next.stop().await;
    next.home.write("data/gateway-quotas.json", saved);
    next.home.write("data/gateway-quotas-a.journal", &journal);
    std::fs::hard_link(next.home.path("data/gateway-quotas-a.journal"), next.home.path("kept"))
        .unwrap();
    next.restart().await;
    assert!(journals(&next).is_empty());

    // As after a kill between adding the journal and deleting it.
    std::fs::rename(next.home.path("kept"), next.home.path("data/gateway-quotas-a.journal"))
        .unwrap();
    next.tick().await.unwrap();
    assert!(journals(&next).is_empty());
    assert_eq!(left(&next).await, "5");

    next.home.write("data/gateway-quotas-b.journal", &journal);
    next.tick().await.unwrap();
    assert_eq!(left(&next).await, "2");
    next.restart().await;
    assert_eq!(left(&next).await, "1");
    next.pass(100);
    assert_eq!(left(&next).await, "8");
}
