use std::net::SocketAddr;

use axum::routing::get;
use axum::{Extension, Router};
use ng112_testkit::PATIENCE;
use ng112_testkit::pki::{Authority, Issued};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::*;
use crate::http;

fn read(folder: &TempDir, keys: &str) -> Result<Tls, String> {
    #[derive(Deserialize)]
    struct Keys {
        tls: TlsKeys,
    }
    let text = format!("name = 'fg.test'\nlisten.ops = '127.0.0.1:0'\n{keys}");
    let file = ConfigFile::from_text(&folder.path().join("a.toml"), &text).unwrap();
    let tls = file.parse().and_then(|keys: Keys| Tls::read(&file, &keys.tls));
    tls.map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

fn authority() -> (TempDir, Authority) {
    let folder = TempDir::new().unwrap();
    let authority = Authority::new(folder.path(), "ca").unwrap();
    (folder, authority)
}

/// A server that says who the client is, and whether that is `ecrf.at.test`.
async fn serve(tls: &Tls) -> SocketAddr {
    let who = async |peer: Option<Extension<PeerIdentity>>| match peer {
        Some(Extension(peer)) => format!("{} {peer}", peer.is("ECRF.at.test") || peer.is("*.at.test")),
        None => "stranger".to_owned(),
    };
    let listener = http::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let address = listener.local_addr().unwrap();
    let routes = Router::new().route("/", get(who));
    tokio::spawn(http::serve_tls(listener, tls.acceptor().unwrap(), routes, std::future::pending()));
    address
}

async fn ask(address: SocketAddr, ca: &Path, own: Option<&Issued>) -> String {
    let tls = Tls::from_files(own.map(|own| &*own.certificate), own.map(|own| &*own.key), Some(ca)).unwrap();
    ask_as(address, &tls).await
}

async fn ask_as(address: SocketAddr, tls: &Tls) -> String {
    let connector = TlsConnector::from(Arc::new(tls.client_config().unwrap()));
    let exchange = async {
        let mut stream = connector.connect("fg.test".try_into().unwrap(), TcpStream::connect(address).await?).await?;
        stream.write_all(b"GET / HTTP/1.0\r\n\r\n").await?;
        let mut answer = String::new();
        stream.read_to_string(&mut answer).await.map(|_| answer)
    };
    let answer = timeout(PATIENCE, exchange).await.unwrap();
    answer.map_or("refused".to_owned(), |answer| answer.rsplit("\r\n").next().unwrap().to_owned())
}

#[tokio::test]
async fn only_a_verified_certificate_gives_an_identity() {
    let (folder, ours) = authority();
    let theirs = Authority::new(folder.path(), "other").unwrap();
    let keys = ours.issue(&["fg.test"]).unwrap().keys();
    let optional = serve(&read(&folder, &keys).unwrap()).await;
    let required = serve(&read(&folder, &format!("{keys}tls.client_certificates = 'required'")).unwrap()).await;
    for (own, expected) in [
        (Some(ours.issue(&["a.test", "ecrf.AT.test"])), "true a.test, ecrf.at.test (serial "),
        (Some(ours.issue(&["ecrf.it.test"])), "false ecrf.it.test "),
        (Some(ours.issue(&["*.at.test"])), "false *.at.test "),
        (Some(ours.issue_expired(&["ecrf.at.test"])), "stranger"),
        (Some(theirs.issue(&["ecrf.at.test"])), "stranger"),
        (None, "stranger"),
    ] {
        let own = own.map(Result::unwrap);
        for (server, expected) in [(optional, expected), (required, &expected.replace("stranger", "refused"))] {
            let answer = ask(server, &ours.certificate, own.as_ref()).await;
            assert!(answer.starts_with(expected), "{answer}, not {expected}");
        }
    }
    assert_eq!(ask(optional, &theirs.certificate, None).await, "refused");
}

#[tokio::test]
async fn an_unreadable_certificate_makes_a_stranger_and_a_borrowed_one_nothing() {
    let (folder, ca) = authority();
    let address = serve(&read(&folder, &ca.issue(&["fg.test"]).unwrap().keys()).unwrap()).await;
    let [own, other] = [(); 2].map(|()| read(&folder, &ca.issue(&["ecrf.at.test"]).unwrap().keys()).unwrap());
    let showing = |certificate: Vec<u8>| {
        let key = Arc::clone(&own.identity.as_ref().unwrap().current().key);
        let forged = Credentials::fixed(CertifiedKey::new(vec![certificate.into()], key));
        Tls { identity: Some(Arc::new(forged)), ..own.clone() }
    };
    let [mut version_1, borrowed] = [&own, &other].map(|tls| tls.identity.as_ref().unwrap().current().cert[0].to_vec());
    let at = version_1.windows(5).position(|bytes| bytes == [0xa0, 3, 2, 1, 2]).unwrap();
    version_1[at + 4] = 0;
    assert_eq!(ask_as(address, &showing(version_1)).await, "stranger");
    assert_eq!(ask_as(address, &showing(borrowed)).await, "refused");
}

#[tokio::test]
async fn a_handshake_that_stalls_holds_up_no_one_and_is_ended() {
    let (folder, ca) = authority();
    let address = serve(&read(&folder, &ca.issue(&["fg.test"]).unwrap().keys()).unwrap()).await;
    let mut stalled = TcpStream::connect(address).await.unwrap();
    stalled.write_all(&[0x16, 3, 1]).await.unwrap();
    assert_eq!(ask(address, &ca.certificate, None).await, "stranger");
    assert_eq!(timeout(PATIENCE, stalled.read(&mut [0])).await.unwrap().unwrap_or(0), 0);
}

#[test]
fn errors_name_line_file_and_cause() {
    let (folder, ca) = authority();
    let (own, other) = (ca.issue(&["fg.test"]).unwrap(), ca.issue(&["other.test"]).unwrap());
    for (from, to) in [(&own.certificate, "c"), (&own.key, "k"), (&other.key, "other")] {
        std::fs::copy(from, folder.path().join(to)).unwrap();
    }
    std::fs::write(folder.path().join("cut"), &std::fs::read(&own.certificate).unwrap()[..200]).unwrap();
    for (keys, expected) in [
        ("certificate = 'c'\nkey = 'gone'", "a.toml:5: gone: cannot be read"),
        ("certificate = 'k'\nkey = 'other'", "a.toml:4: k: it holds no certificate"),
        ("certificate = 'c'\nkey = 'c'", "a.toml:4: c: it holds no private key"),
        ("certificate = 'c'\nkey = 'other'", "a.toml:5: other: the key does not match the first certificate in c"),
        ("key = 'k'", "a.toml:4: `certificate` and `key` go together"),
        ("ca = 'cut'", "a.toml:4: cut: its PEM is damaged"),
        ("client_certificates = 'required'", "a.toml:4: client certificates cannot be required without `ca`"),
        ("client_certificates = 'yes'", "a.toml:4: unknown variant `yes`, expected `optional` or `required`"),
    ] {
        let error = read(&folder, &format!("[tls]\n{keys}")).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
    assert!(matches!(Tls::default().acceptor(), Err(TlsError::NoCertificate)));
    assert!(read(&folder, &own.keys()).unwrap().warnings().is_empty());
    assert!(read(&folder, &other.keys()).unwrap().warnings()[0].contains("is not a certificate for fg.test"));
    let expired = read(&folder, &ca.issue_expired(&["fg.test"]).unwrap().keys()).unwrap();
    assert!(matches!(expired.warnings(), [only] if only.ends_with("it has expired")));
}

#[test]
fn files_are_read_as_editors_save_and_join_them() {
    let (folder, ca) = authority();
    let own = ca.issue(&["fg.test"]).unwrap();
    let parts = [&own.certificate, &ca.certificate, &own.key].map(|path| std::fs::read_to_string(path).unwrap());
    for joined in [
        parts.iter().map(|part| format!("\u{feff}{}", part.replace('\n', "\r\n"))).collect::<String>(),
        parts.iter().map(|part| part.trim().replace('\n', "\n  ")).collect(),
    ] {
        std::fs::write(folder.path().join("all"), joined).unwrap();
        let tls = read(&folder, "tls = { certificate = 'all', key = 'all' }").unwrap();
        assert_eq!(tls.identity.unwrap().current().cert.len(), 2);
    }
}

#[tokio::test]
async fn a_running_server_takes_up_a_renewed_certificate_and_never_a_bad_one() {
    let (_folder, authority) = authority();
    let files = authority.issue(&["old.test"]).unwrap();
    let tls = Tls::from_files(Some(&files.certificate), Some(&files.key), None).unwrap();
    let address = serve(&tls).await;
    let renew = |certificate: &Issued, key: &Issued| {
        std::fs::copy(&certificate.certificate, &files.certificate).unwrap();
        std::fs::copy(&key.key, &files.key).unwrap();
        tls.identity.as_ref().unwrap().renew().map_err(|error| error.to_string())
    };
    assert_eq!(ask(address, &files.ca, None).await, "refused");
    let (good, expired) = (authority.issue(&["fg.test"]).unwrap(), authority.issue_expired(&["fg.test"]).unwrap());
    renew(&good, &good).unwrap();
    assert!(renew(&expired, &good).unwrap_err().contains("does not match"));
    assert!(renew(&expired, &expired).unwrap_err().ends_with("it has expired"));
    assert_eq!(ask(address, &files.ca, None).await, "stranger");
}
