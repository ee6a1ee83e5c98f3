//! What nodes decide together in Redis, each in one atomic script: counts, first uses and deleted sessions.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::Duration;

use redis::Script;

use super::redis::{Redis, Unavailable, key, millis};
use super::{Allowance, MeterError, MeterKey, Meters, Reading};
use crate::base::{Digest, Timestamp, random};

const DELETED_SESSIONS: &str = "postern:cut-offs";
const DELETED_SESSIONS_VERSION: &str = "postern:cut-offs-version";
const SESSIONS_AT_ONCE: usize = 500;

/// Takes one from each window in turn, and stops at the first that is spent. A window that Redis lacks
/// continues the one under its earlier key. Failing that, it opens as the node last saw it, so that a Redis
/// which has lost its data refills nothing.
static TAKE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local readings = {}
         for i = 1, #KEYS / 2 do
           local key, earlier = KEYS[2 * i - 1], KEYS[2 * i]
           local most, seen, left = ARGV[3 * i - 2], ARGV[3 * i - 1], ARGV[3 * i]
           local count = earlier ~= key and redis.call('EXISTS', key) == 0 and redis.call('GET', earlier)
           if count then
             local ttl = redis.call('PTTL', earlier)
             seen, left = count, ttl < 0 and '0' or tostring(math.max(ttl, 1))
           end
           if left == '0' then redis.call('SET', key, seen, 'NX')
           else redis.call('SET', key, seen, 'NX', 'PX', left) end
           local used = tonumber(redis.call('GET', key))
           local granted = used < tonumber(most)
           if granted then used = redis.call('INCR', key) end
           readings[i] = {granted and 1 or 0, used, redis.call('PTTL', key)}
           if not granted then break end
         end
         return readings",
    )
});

/// Notes when this server's records began, for as long as a value from before then could be presented.
/// It always writes, so it fails on a server that is full or a replica. With a third key, it then records
/// that value's use.
static FIRST_USE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "if redis.call('GET', KEYS[1]) ~= ARGV[1] then
           redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
         end
         redis.call('SET', KEYS[1], ARGV[1])
         if not KEYS[3] then return 1 end
         local began = redis.call('GET', KEYS[2])
         if began and tonumber(ARGV[4]) <= tonumber(began) then return -1 end
         return redis.call('SET', KEYS[3], '', 'NX', 'PX', ARGV[3]) and 1 or 0",
    )
});

/// Keeps the later time of each deletion, and changes the version if that changed anything.
static MERGE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "for i = 2, #ARGV, 2 do
           local known = redis.call('HGET', KEYS[1], ARGV[i])
           if not known or tonumber(known) < tonumber(ARGV[i + 1]) then
             redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
             redis.call('SET', KEYS[2], ARGV[1])
           end
         end",
    )
});

/// One use of one window.
#[derive(Clone, Copy, Debug)]
pub struct MeterUse<'a> {
    /// This node's copy of the count. It follows Redis, and goes on by itself while that is down.
    pub meters: &'a Meters,
    pub kind: &'static str,
    pub key: MeterKey,
    /// The key that this counter had before, if another.
    pub earlier: Option<MeterKey>,
    pub allowance: Allowance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReplayCheck {
    First,
    Repeated,
    /// It was made before Redis's records began, so it may have been used.
    Unknown,
}

impl Redis {
    /// The outcome of each use, up to the first that is refused.
    pub async fn take(
        &self,
        uses: &[MeterUse<'_>],
    ) -> Result<Vec<Result<Reading, MeterError>>, Unavailable> {
        let mut script = TAKE.prepare_invoke();
        let mut asked_at = Duration::ZERO;
        for MeterUse { meters, kind, key: owner, earlier, allowance } in uses {
            let seen = meters.read_after(*earlier, *owner, *allowance);
            let period = allowance.period.map_or(0, millis);
            for owner in [*owner, earlier.unwrap_or(*owner)] {
                script.key(format!("{}:{period}", key(kind, owner.as_bytes())));
            }
            script
                .arg(allowance.most)
                .arg(seen.most - seen.left)
                .arg(seen.refills_in.map_or(0, millis));
            asked_at = meters.clock().monotonic();
        }
        let answers: Vec<(bool, u64, i64)> = self.script(&script).await?;
        let outcome = |(meter, (is_granted, used, left)): (&MeterUse<'_>, (bool, u64, i64))| {
            let refills_in = u64::try_from(left).ok().map(Duration::from_millis);
            let most = meter.allowance.most;
            // Counted from when Redis was asked, so that the copy never outlasts the window.
            meter.meters.copy(
                meter.key,
                meter.allowance,
                used,
                refills_in.map(|left| asked_at + left),
            );
            let reading = Reading { most, left: most.saturating_sub(used), refills_in };
            if is_granted { Ok(reading) } else { Err(MeterError::Spent(reading)) }
        };
        Ok(uses.iter().zip(answers).map(outcome).collect())
    }

    /// For a value that was made at `made_at`, and can be presented for `window` at most. Without one, it
    /// only has Redis note that its records have begun.
    pub async fn first_use(
        &self,
        value: Option<(Digest, Timestamp)>,
        window: Duration,
        now: Timestamp,
    ) -> Result<ReplayCheck, Unavailable> {
        let mut script = FIRST_USE.prepare_invoke();
        script
            .key("postern:server")
            .key("postern:began")
            .arg(self.run_id()?)
            .arg(now.0)
            .arg(millis(window));
        if let Some((digest, made_at)) = value {
            script.key(key("used", digest.as_bytes())).arg(made_at.0);
        }
        Ok(match self.script(&script).await? {
            1i64 => ReplayCheck::First,
            0 => ReplayCheck::Repeated,
            _ => ReplayCheck::Unknown,
        })
    }

    /// Changes whenever the deleted sessions do. Empty while there are none.
    pub async fn deleted_sessions_version(&self) -> Result<String, Unavailable> {
        Ok(self
            .command::<Option<String>>(redis::cmd("GET").arg(DELETED_SESSIONS_VERSION))
            .await?
            .unwrap_or_default())
    }

    pub async fn add_deleted_sessions(
        &self,
        entries: &[(&str, Timestamp)],
    ) -> Result<(), Unavailable> {
        for batch in entries.chunks(SESSIONS_AT_ONCE) {
            let mut script = MERGE.prepare_invoke();
            script.key(DELETED_SESSIONS).key(DELETED_SESSIONS_VERSION).arg(random::id());
            for (name, time) in batch {
                script.arg(name).arg(time.0);
            }
            self.script::<()>(&script).await?;
        }
        Ok(())
    }

    pub async fn deleted_sessions(&self) -> Result<HashMap<String, Timestamp>, Unavailable> {
        let all: HashMap<String, i64> =
            self.command(redis::cmd("HGETALL").arg(DELETED_SESSIONS)).await?;
        Ok(all.into_iter().map(|(name, seconds)| (name, Timestamp(seconds))).collect())
    }
}
