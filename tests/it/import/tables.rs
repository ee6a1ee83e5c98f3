//! CSV, clean and as spreadsheets save it.

use super::*;

const CLEAN: &str = "id,username,email,email_verified,name,groups,disabled\n\
                     u-1,zoë,zoe@example.com,true,\"Müller, Zoë\",staff|dev,false\n\
                     u-2,sam,sam@example.com,false,Sam O’Neil,,true\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[tokio::test]
async fn what_spreadsheets_save_reads_like_a_clean_file() {
    let with =
        |delimiter: &str| CLEAN.replace(", ", "¶").replace(',', delimiter).replace('¶', ", ");
    let windows = |letter| if letter == '’' { 0x92 } else { u8::try_from(letter).unwrap() };
    let headers = "ID, User Name ,E-mail,E-mail Verified?,Full Name,Groups,Disabled";
    let files: [Vec<u8>; 12] = [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into(),
        CLEAN.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{}", with("\t")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.chars().map(windows).collect(),
        format!("sep=;\n{}", with(";")).into(),
        format!("Users, by email,,\nEmail\n\n{CLEAN}").into(),
        CLEAN.replace('\n', ",,\n,,,\n\n").into(),
        CLEAN.replace(CLEAN.lines().next().unwrap(), headers).into(),
        CLEAN.replace("true", "WAHR").replace("false", " No ").replace(",,", ",NULL,").into(),
        CLEAN.replace("u-2", &format!("\u{feff}{}\nu-2", CLEAN.lines().next().unwrap())).into(),
    ];
    for file in files {
        let home = empty_home().await;
        import(&home, &file, "").await.ok();
        let users = users(&home).await;
        assert_eq!(users.names(), ["sam", "zoë"], "{}", String::from_utf8_lossy(&file));
        let claims = json!({
            "email": "zoe@example.com", "email_verified": true, "name": "Müller, Zoë", "groups": ["staff", "dev"],
        });
        let zoe = json!({"id": "u-1", "status": "active", "claims": claims});
        let claims =
            json!({"email": "sam@example.com", "email_verified": false, "name": "Sam O’Neil"});
        let sam = json!({"id": "u-2", "status": "disabled", "claims": claims});
        assert_eq!(
            (&users["zoë"].with(zoe), &users["sam"].with(sam)),
            (&users["zoë"], &users["sam"])
        );
    }
}

#[tokio::test]
async fn a_guessed_encoding_is_reported_and_can_be_overruled() {
    let home = empty_home().await;
    let guessed: [(&[u8], &str); 3] = [
        (b"username,name\nada,Ada\njiri,Ji\xF8\xED Dvo\xF8\xE1k\n", "--encoding windows-1250"),
        (b"username\nada\nren\xE9\n", "read as windows-1252"),
        (&utf16("username\nada\nrené\n", u16::to_le_bytes), "read as UTF-16LE"),
    ];
    for (file, note) in guessed {
        let report = import(&home, file, "--dry-run --json").await.json();
        assert_eq!(noted(&report, note), ["line 3"]);
    }

    let polish = b"name\nLech Wa\xB3\xEAsa\n";
    import(&home, polish, "").await.assert_failed("neither UTF-8 nor Windows-1252");
    let cyrillic = b"username,name\n\xE8\xE2\xE0\xED,\xC8\xE2\xE0\xED \xCF\xE5\xF2\xF0\xEE\xE2\n";
    import(&home, cyrillic, "").await.assert_failed("--encoding windows-1251");
    import(&home, cyrillic, "--encoding klingon").await.assert_failed("expected a name such as");
    import(&home, cyrillic, "--encoding utf-8").await.assert_failed("line 2: it is not UTF-8");
    let report = import(&home, cyrillic, "--encoding windows-1251 --json").await.json();
    assert!(!report.to_string().contains("read as"), "{report}");
    import(&home, b"username\nren\x8E\n", "--encoding macintosh").await.ok();
    let report = import(&home, "\u{feff}username\nzoë\n", "--encoding latin1 --json").await.json();
    assert_eq!(noted(&report, "marked as UTF-8"), ["line 1"]);
    assert_eq!(users(&home).await.names(), ["rené", "zoë", "иван"]);
}

#[tokio::test]
async fn one_western_name_is_enough_to_read_windows_1252() {
    let home = empty_home().await;
    for name in [
        "Zoë",
        "Åsa Öberg",
        "Nuño Ibáñez",
        "João Gonçalves",
        "Søren Ærø",
        "Þórður",
        "Straße",
        "Anaïs",
        "Loïc Maïa ".repeat(12).trim_end(),
    ] {
        let text = format!("username,name\nada,{name}\n");
        let (file, ..) = encoding_rs::WINDOWS_1252.encode(&text);
        let report = import(&home, &file, "--dry-run --json").await.json();
        assert_eq!(noted(&report, "read as windows-1252"), ["line 2"], "{name}");
    }
}

#[tokio::test]
async fn what_is_left_out_is_named() {
    let home = empty_home().await;
    let file =
        "Staff\nE-mail,Shoe size,claims.desk,City,Created\nada@example.com,38,4a,Lyon,1/2/24\n";
    let report = import(&home, file, "--json").await.json();
    assert_eq!(noted(&report, "above the header"), ["line 1"]);
    assert_eq!(noted(&report, "not known"), ["Shoe size"]);
    assert_eq!(noted(&report, "creation date"), ["line 3"]);
    assert_eq!(noted(&report, "no password"), ["ada@example.com"]);
    let claims = json!({"email": "ada@example.com", "desk": "4a", "address": {"locality": "Lyon"}});
    assert_eq!(users(&home).await["ada@example.com"]["claims"], claims);
}

#[tokio::test]
async fn every_bad_row_is_named_by_its_line_and_nothing_is_imported() {
    let home = empty_home().await;
    let file = "id,username,email,remark,active\n\
                1,good,,\"two\nlines\",yes\n\
                \n\
                2,GOOD,,,yes\n\
                1,twin,,,yes\n\
                4,,nameless@example.com,,yes\n\
                5,eve,eve at example.com,,perhaps\n\
                1.23457E+11,big,,,yes\n\
                7,wide,,a,b,yes\n\
                8,short\n\
                é,accent,,,yes\n\
                Total,8,,,\n";
    let output = import(&home, file, "--json").await;
    let expected = [
        "line 5: line 2 has the name \"GOOD\" too",
        "line 6: line 2 has the same id",
        "line 7: username: it is missing",
        "line 8: email: expected one address",
        "line 8: active: expected true or false",
        "line 9: id: a spreadsheet has turned it into a number",
        "line 10: it has 6 cells, and the header 5",
        "line 11: it has only 2 of the header's 5 cells",
        "line 12: id: an id is 1 to 255 ASCII",
        "line 13: it looks like a total",
    ];
    expected.iter().for_each(|message| output.assert_failed(message));
    let faults: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(faults["faults"].as_array().unwrap().len(), expected.len());
    assert_eq!(home.database.count("users").await, 0);
}

#[tokio::test]
async fn what_is_ambiguous_or_unreadable_gets_its_cause() {
    let home = empty_home().await;
    let files: [(&[u8], &str); 20] = [
        (b" \n", "it is empty"),
        (b"username,email\n", "it holds no users"),
        (b"ada,ada@example.com\n", "no header names a column"),
        (b"email,E-Mail Address\na@b,c@d\n", "mean the same"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x1f\x8b\x08", "unpack it"),
        (b"username\na\0b\n", "NUL bytes"),
        (b"username\nzo\xC3\xAB\nren\xE9\n", "line 3: it is not UTF-8"),
        (
            b"name\n\xC8\xE2\xE0\xED \xCF\xE5\xF2\xF0\xEE\xE2\n",
            "line 2: it is neither UTF-8 nor Windows-1252",
        ),
        (b"username,remark\nada,\"open\nbob,x\n", "line 2: a quote is opened"),
        (b"username,name\nada,\"A\nB\"\n", "name: write it on one line"),
        (b"username,birthdate\nada,01/02/1990\n", "YYYY-MM-DD"),
        (b"username,groups\nada,\"cn=dev,ou=x\"\n", "unclear where each name ends"),
        (b"username,status\nada,pending\n", "expected active or disabled"),
        (b"username,claims\nada,sales\n", "expected JSON"),
        (b"username,claims.sub\nada,admin\n", "belongs to the protocol"),
        (b"username,links\nada,[1]\n", "links: expected a list"),
        (b"username,password\nada, padded secret\n", "spaces around a password"),
        (b"username,password,hash\nada,long enough,x\n", "not both"),
        (b"username,name,claims\nada,A,\"{\"\"name\"\": \"\"B\"\"}\"\n", "another value"),
    ];
    for (file, message) in files {
        import(&home, file, "").await.assert_failed(message);
    }
    import(&home, CLEAN, "--realm shop").await.assert_failed("not a Keycloak export");
    home.run("user import missing.csv").await.assert_failed("cannot read missing.csv");
    assert_eq!(home.database.count("users").await, 0);
}

#[tokio::test]
async fn text_from_the_file_cannot_drive_the_terminal() {
    let output = import(&empty_home().await, "username,\u{1b}[2Jx\nada,1\n", "").await;
    assert!(output.ok().contains("[2Jx") && !output.ok().contains('\u{1b}'));
}

#[tokio::test]
async fn the_prefix_of_a_claim_is_taken_off_once() {
    let (home, long) = (empty_home().await, "claims.".repeat(50_000));
    let file = format!("username,claims.claims.email,{long}x\nada,hers,1\n");
    import(&home, file, "--json").await.json();
    let claims = &users(&home).await["ada"]["claims"];
    assert_eq!((&claims["claims.email"], &claims["email"]), (&json!("hers"), &Value::Null));
}
