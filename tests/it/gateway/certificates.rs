//! Servers' own certificates in `outbound.ca_file`.

use rcgen::{DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair, date_time_ymd};
use rustls::version::{TLS12, TLS13};

use super::rig::*;
use super::upstream::Upstream;

/// Why a call to a server with `presented` fails, for each version of TLS. Empty if it does not.
async fn causes(listed: &str, presented: &SelfSigned) -> Vec<String> {
    let mut rig = Rig::stopped().await;
    rig.home.write("ca.pem", listed);
    rig.configure("[outbound]\nca_file = 'ca.pem'");
    rig.restart().await;
    for version in [&TLS12, &TLS13] {
        let upstream = Upstream::start(Some((*presented.server(version)).clone())).await;
        let url = format!("https://localhost:{}", upstream.address.port());
        rig.switch_to(keyless(json!({"proxy": {"target_url": url}}))).await;
        assert_eq!(rig.get("/orders/").await.status == 200, upstream.requests() == 1);
    }
    let records = rig.access_records().await;
    records.iter().filter_map(|record| record["cause"].as_str().map(str::to_owned)).collect()
}

#[tokio::test]
async fn a_listed_self_signed_certificate_is_trusted() {
    for certificate in [
        SelfSigned::new(|_| {}),
        SelfSigned::new(|it| it.is_ca = IsCa::ExplicitNoCa),
        SelfSigned::new(|it| it.subject_alt_names.clear()),
        SelfSigned::version_1(),
    ] {
        let listed = Authority::new().pem() + &certificate.pem();
        assert_eq!(causes(&listed, &certificate).await, [""; 0]);
    }
}

#[tokio::test]
async fn a_listed_certificate_is_still_held_to_its_name_time_purpose_and_key() {
    let stolen = |mut certificate: SelfSigned| {
        certificate.key = KeyPair::generate().unwrap();
        certificate
    };
    let other_name = rcgen::SanType::DnsName("other.test".try_into().unwrap());
    let for_clients = vec![ExtendedKeyUsagePurpose::ClientAuth];
    let other_common_name = SelfSigned::new(|it| {
        it.subject_alt_names.clear();
        it.distinguished_name.push(DnType::CommonName, "other.test");
    });
    for (certificate, cause) in [
        (SelfSigned::new(|it| it.subject_alt_names = vec![other_name]), "not valid for name"),
        (other_common_name, "NotValidForName"),
        (SelfSigned::new(|it| it.not_after = date_time_ymd(2001, 1, 1)), "Expired"),
        (SelfSigned::new(|it| it.not_before = date_time_ymd(3001, 1, 1)), "NotValidYet"),
        (SelfSigned::new(|it| it.extended_key_usages = for_clients), "InvalidPurpose"),
        (stolen(SelfSigned::new(|_| {})), "BadSignature"),
        (stolen(SelfSigned::version_1()), "BadSignature"),
    ] {
        let causes = causes(&certificate.pem(), &certificate).await;
        assert!(causes.len() == 2 && causes.iter().all(|it| it.contains(cause)), "{causes:?}");
    }
}

#[tokio::test]
async fn a_look_alike_of_a_listed_certificate_is_refused() {
    for make in [|| SelfSigned::new(|_| {}), SelfSigned::version_1] {
        assert_eq!(causes(&make().pem(), &make()).await.len(), 2);
    }
}

#[tokio::test]
async fn a_listed_certificate_that_is_no_authority_vouches_for_no_other() {
    for (issuer, status) in [(Authority::new(), 200), (Authority::marked(IsCa::ExplicitNoCa), 502)]
    {
        let mut rig = Rig::stopped().await;
        rig.home.write("ca.pem", issuer.pem());
        rig.configure("[outbound]\nca_file = 'ca.pem'");
        rig.restart().await;
        let upstream = Upstream::start(Some((*issuer.server()).clone())).await;
        let url = format!("https://localhost:{}", upstream.address.port());
        rig.switch_to(keyless(json!({"proxy": {"target_url": url}}))).await;
        rig.get("/orders/").await.assert_status(status);
    }
}
