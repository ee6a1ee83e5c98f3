//! The HTML part of a mail.

use super::smtp::Smtp;
use crate::support::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";

#[tokio::test]
async fn a_mail_has_an_html_part_with_the_logo_attached_and_a_users_text_as_text() {
    let smtp = Smtp::start().await;
    let mut postern = Postern::start("").await;
    postern.home.write("logo.png", PNG);
    postern.home.write("logo.svg", "<svg/>");
    let reset = "mail-reset = שלום { $username } <img src=x>
mail-reset-subject = Reset\n  Bcc: other@example.com
mail-reset-closing = https://elsewhere.example/";
    postern.home.write("words/he/mail.ftl", reset);
    let profile = "--email eve@example.com --email-verified --claim locale=he";
    let words = format!("user add <b>eve --password-stdin {profile}");
    postern.home.run_with(&words.split(' ').collect::<Vec<_>>(), &[], PASSWORD).await.ok();
    let rest = smtp.table();
    for (logos, is_attached) in [
        ("logo = 'logo.png'", true),
        ("logo = 'logo.svg'", false),
        ("logo = 'logo.svg'\nmail_logo = 'logo.png'", true),
    ] {
        postern.configure(&format!("locales = 'words'\ncolour = '#a12'\n{logos}\n{rest}"));
        postern.restart().await;
        let mut browser = postern.browser();
        let form = browser.open(&postern.url("/account/forgot")).await;
        browser.submit(&form, &[("username", "eve@example.com")]).await;
        postern.tick().await;

        let letter = smtp.only_letter_to("eve@example.com");
        let link = letter.link();
        assert_contains(&letter.text, "Content-Type: multipart/alternative");
        // Only the name is set apart from the sentence's direction. A mark would break the link.
        assert_contains(&letter.text, "שלום \u{2068}<b>eve\u{2069} <img src=x>");
        assert!(link.is_ascii(), "{link}");
        let href = format!("href=\"{}\"", link.replace('&', "&#38;"));
        for part in ["lang=\"he\" dir=\"rtl\"", "&#60;b&#62;eve", "#aa1122", &href] {
            assert_contains(&letter.html, part);
        }
        // Words stay words, even those that look like a link or a header.
        assert_eq!(letter.html.matches("<a ").count(), 1);
        assert_contains(&letter.html, ">https://elsewhere.example/</p>");
        assert!(!letter.text.contains("\nBcc:"), "{}", letter.text);
        assert_eq!(letter.html.matches("<img").count(), usize::from(is_attached));
        assert_eq!(letter.html.contains("src=\"cid:logo@postern.invalid\""), is_attached);
        let expected = is_attached.then(|| ("<logo@postern.invalid>".to_owned(), PNG.to_vec()));
        assert_eq!(letter.inline, expected);
    }
}
