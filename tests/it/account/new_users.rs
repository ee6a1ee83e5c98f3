//! The groups and roles that every new account gets.

use super::mail::{SIGN_UP, ask_sign_up, start};
use super::*;

#[tokio::test]
async fn whoever_is_added_invited_or_signs_up_gets_them_and_nobody_else() {
    let defaults = "[[roles]]\nname = 'reader'\nfor_new_users = true\n\
                    [[groups]]\nname = 'everyone'\nfor_new_users = true\n\
                    [[groups]]\nname = 'board'\nattributes.for_new_users = true\n";
    let (postern, smtp) = start(&format!("{SIGN_UP}{defaults}")).await;
    postern.run("user invite erin --group staff").await.ok();
    ask_sign_up(&postern, "dana@example.com").await;
    choose_password(&postern, &smtp.only_letter_to("dana@example.com").link(), PASSWORD).await;
    postern.home.write("people.csv", "username\nfrank\n");
    postern.run("user import people.csv").await.ok();

    for (line, count) in
        [("role holders reader", 3), ("group members everyone", 3), ("group members board", 0)]
    {
        let found = postern.run(&format!("{line} --json")).await.json();
        let names: Vec<_> =
            found.as_array().unwrap().iter().map(|it| it.text("username")).collect();
        assert_eq!(names, ["carol", "dana@example.com", "erin"][..count], "{line}");
    }
    let erin = postern.run("user show erin --json").await.json();
    assert_eq!(erin["claims"].texts("groups"), ["staff", "everyone"]);
}
