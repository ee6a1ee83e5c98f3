//! Checks one-time codes, from an app or from the list of recovery codes, and slows down guessing.

use super::totp::{Totp, grouped_base32};
use crate::base::{Digest, Seconds, Timestamp, random};
use crate::store::{self, Tx};

const RECOVERY_CODES: usize = 10;
const FREE_TRIES: i64 = 5;
/// Doubles with each further failure. Only someone who has passed the first factor can cause it.
const FIRST_DELAY_SECONDS: u32 = 30;
const MAX_DELAY: Seconds = Seconds::from_hours(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodeCheck {
    FromApp,
    Recovery,
    Wrong,
    Throttled { seconds: u64 },
}

/// Spends a right code and counts a wrong one, so commit whatever the outcome.
pub async fn check_code(
    tx: &mut Tx,
    user_id: &str,
    typed: &str,
    now: Timestamp,
) -> store::Result<CodeCheck> {
    // The lock makes guesses that are sent together count one after another.
    tx.hold_user(user_id).await?;
    if let Some((failures, last)) = tx.code_failures(user_id).await?
        && failures >= FREE_TRIES
    {
        let delay = Seconds::from_seconds(FIRST_DELAY_SECONDS << (failures - FREE_TRIES).min(10));
        let next_try = last + delay.min(MAX_DELAY);
        if now < next_try {
            // Nobody can guess a recovery code, so it gets its owner past someone else's failures.
            if tx.spend_recovery_code(user_id, digest(user_id, typed)).await? {
                tx.clear_code_failures(user_id).await?;
                return Ok(CodeCheck::Recovery);
            }
            return Ok(CodeCheck::Throttled { seconds: next_try.0.abs_diff(now.0) });
        }
    }
    let step = tx.totp_secret(user_id).await?.and_then(|secret| Totp(secret).step_of(typed, now));
    let outcome = match step {
        Some(step) if tx.spend_totp_step(user_id, step).await? => CodeCheck::FromApp,
        None if tx.spend_recovery_code(user_id, digest(user_id, typed)).await? => {
            CodeCheck::Recovery
        }
        _ => {
            tx.add_code_failure(user_id, now).await?;
            return Ok(CodeCheck::Wrong);
        }
    };
    tx.clear_code_failures(user_id).await?;
    Ok(outcome)
}

/// Replaces the earlier codes. At 120 bits a plain digest is safe to store (NIST SP 800-63B §3.1.2.2).
pub async fn new_recovery_codes(tx: &mut Tx, user_id: &str) -> store::Result<Vec<String>> {
    let code = |_| grouped_base32(&random::bytes::<15>(), "-").to_ascii_lowercase();
    let codes: Vec<_> = (0..RECOVERY_CODES).map(code).collect();
    let digests: Vec<_> = codes.iter().map(|code| digest(user_id, code)).collect();
    tx.replace_recovery_codes(user_id, &digests).await?;
    Ok(codes)
}

fn digest(user_id: &str, code: &str) -> Digest {
    let letters: String = code.chars().filter(char::is_ascii_alphanumeric).collect();
    Digest::of_parts(&["recovery code", user_id, &letters.to_ascii_lowercase()])
}
