//! The keys, and the users' file.

use super::*;

fn with_file(content: impl AsRef<[u8]>) -> (tempfile::TempDir, Result<Config, ConfigError>) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("users.csv"), content).unwrap();
    let config = config(folder.path(), "domains = [\"app.example\"]\nusers_file = \"users.csv\"");
    (folder, config)
}

#[test]
fn a_password_is_read_as_it_is_written_in_any_ordinary_file() {
    let wide: Vec<_> = "\u{feff}user\tpassword\r\nanna\tgrün\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (content, password) in [
        (&b"user,password\nanna,\"a,\"\"b\"\n"[..], "a,\"b"),
        (b"Users\r\n\r\nNote;Password;User\r\nx;12.0;anna@app.example\r\n", "12.0"),
        (b"username,domain,password,ha1\nanna,app.example,gr\xfcn,\n", "grün"),
        (&wide, "grün"),
    ] {
        let mut client = Client { login: ("anna", password), ..Client::of(registrar(&with_file(content).1.unwrap())) };
        assert_eq!(client.register(CONTACT).status, 200, "{password}");
    }
}

#[test]
fn hashes_stand_in_for_the_password_and_decide_what_is_offered() {
    let [sha256, md5] = Algorithm::ALL.map(|algorithm| algorithm.ha1("anna", "app.example", "secret").to_uppercase());
    for (row, expected) in [(format!("{md5},{sha256}"), [200, 200]), (format!("{md5},NULL"), [401, 200])] {
        let config = with_file(format!("user,password,ha1_md5,ha1_sha256\nanna,NULL,{row}")).1.unwrap();
        let client = |algorithm| Client { algorithm, ..Client::of(registrar(&config)) };
        assert_eq!(Algorithm::ALL.map(|algorithm| client(algorithm).register(CONTACT).status), expected);
        let offered = values(&client(Algorithm::Md5).send(""), Name::WwwAuthenticate).len();
        assert_eq!(offered, expected.iter().filter(|status| **status == 200).count());
    }
}

#[test]
fn a_fault_is_named_with_its_place_and_without_a_secret() {
    for (content, cause) in [
        ("anna,hunter2\n", "line 1: the header needs"),
        ("user,password\nanna,hunter2\nanna,hunter2\n", "line 3: this user has an account already"),
        ("user,password\nanna,NULL\n", "line 2: an account needs a `password`"),
        ("user,password\nanna@x.example,hunter2\n", "line 2: the account's domain `x.example`"),
        ("user,password\nsip:anna@app.example,hunter2\n", "line 2: `user` must be"),
        ("user,ha1\nanna,hunter2\n", "line 2: `ha1_md5` must be 32"),
    ] {
        let error = with_file(content).1.err().unwrap().to_string();
        assert!(error.contains(&format!("users.csv: {cause}")) && !error.contains("hunter2"), "{error}");
    }
    for (keys, cause) in [
        ("domains = [\"a.example:5060\"]", "without a port"),
        ("algorithms = [\"SHA-1\"]", "`SHA-256` or `MD5`"),
        ("min_expires_s = 60\nmax_expires_s = 59", "from 60 to"),
        ("encoding = \"morse\"", "morse"),
        ("users_file = \"missing.csv\"", "missing.csv"),
        ("account = [{ user = \"a\", pasword = \"b\" }]", "pasword"),
    ] {
        let error = config(Path::new(""), keys).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_changed_file_is_read_once_it_is_at_rest() {
    let (folder, config) = with_file("user,password\nanna,secret\n");
    let mut file = config.unwrap().registrar.unwrap().users_file.unwrap();
    let mut polls = |content: &str| {
        std::fs::write(folder.path().join("users.csv"), content).unwrap();
        [(); 3].map(|()| file.poll().map(|reading| reading.ok().map(|(accounts, _)| accounts.len())))
    };
    assert_eq!(polls("user,password\nanna,secret\nben,word\n"), [None, Some(Some(2)), None]);
    assert_eq!(polls("user,password\nanna\n"), [None, Some(None), None]);
}

#[test]
fn an_account_that_is_removed_loses_its_bindings_at_once() {
    let mut client = Client::new("");
    assert_eq!(client.register(CONTACT).status, 200);
    client.registrar.accounts.store(Arc::default());
    assert!(client.targets().is_empty() && client.account().is_none());
}
