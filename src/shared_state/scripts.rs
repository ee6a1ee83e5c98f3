//! What nodes decide together in Redis, each in one atomic script: counts, first uses and deleted sessions.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::Duration;

use redis::Script;

use super::redis::{Redis, Unavailable, key, millis};
use super::{Allowance, MeterError, MeterKey, Meters, Reading};
use crate::base::{Digest, Timestamp, random};

/// The keys that one script uses together.
struct Names {
    server: &'static str,
    began: &'static str,
    /// The kind of a used value's key.
    used: &'static str,
    deleted_sessions: &'static str,
    deleted_sessions_version: &'static str,
}

const ON_ONE_PRIMARY: Names = Names {
    server: "postern:server",
    began: "postern:began",
    used: "used",
    deleted_sessions: "postern:cut-offs",
    deleted_sessions_version: "postern:cut-offs-version",
};
/// What is in braces chooses the slot.
const IN_A_CLUSTER: Names = Names {
    server: "postern:{used}:server",
    began: "postern:{used}:began",
    used: "{used}",
    deleted_sessions: "postern:{cut-offs}",
    deleted_sessions_version: "postern:{cut-offs}-version",
};
/// Two windows whose ends are this close are the same one, if their period is much longer.
const SAME_WINDOW_MILLIS: i64 = 5000;
const LONG_PERIOD: Duration = Duration::from_secs(60);
const SESSIONS_AT_ONCE: usize = 500;

/// Takes one from each window in turn, and stops at the first that is spent. A window that Redis lacks
/// continues the one under its earlier key. Failing that, it opens as the node last saw it, so that a Redis
/// which has lost its data refills nothing. A long window that is behind the node, as on a replica that lagged,
/// catches up.
static TAKE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local readings = {}
         for i = 1, #KEYS / 2 do
           local key, earlier = KEYS[2 * i - 1], KEYS[2 * i]
           local most, seen, left, slack = unpack(ARGV, 4 * i - 3, 4 * i)
           local count = earlier ~= key and redis.call('EXISTS', key) == 0 and redis.call('GET', earlier)
           if count then
             local ttl = redis.call('PTTL', earlier)
             seen, left = count, ttl < 0 and '0' or tostring(math.max(ttl, 1))
           end
           if left == '0' then redis.call('SET', key, seen, 'NX')
           else redis.call('SET', key, seen, 'NX', 'PX', left) end
           local used = tonumber(redis.call('GET', key))
           if used < tonumber(seen) and math.abs(redis.call('PTTL', key) - left) <= tonumber(slack) then
             used = redis.call('INCRBY', key, seen - used)
           end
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
/// that value's use. In a Cluster the library follows a failover unseen, so there the script asks who the server is.
static FIRST_USE: LazyLock<Script> = LazyLock::new(|| {
    Script::new(
        "local server = ARGV[1]
         if server == 'ask INFO' then server = string.match(redis.call('INFO', 'server'), 'run_id:(%w+)')
         elseif server == 'ask CLUSTER' then server = redis.call('CLUSTER', 'MYID') end
         if redis.call('GET', KEYS[1]) ~= server then
           redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
         end
         redis.call('SET', KEYS[1], server)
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
        if !self.is_cluster() {
            return self.take_together(uses).await;
        }
        // Each window has a slot of its own, which spreads the counts over the shards.
        let mut outcomes = Vec::new();
        for one in uses {
            outcomes.extend(self.take_together(std::slice::from_ref(one)).await?);
            if outcomes.last().is_some_and(Result::is_err) {
                break;
            }
        }
        Ok(outcomes)
    }

    async fn take_together(
        &self,
        uses: &[MeterUse<'_>],
    ) -> Result<Vec<Result<Reading, MeterError>>, Unavailable> {
        let mut script = TAKE.prepare_invoke();
        let mut asked_at = Duration::ZERO;
        for MeterUse { meters, kind, key: owner, earlier, allowance } in uses {
            let seen = meters.read_after(*earlier, *owner, *allowance);
            let period = allowance.period.map_or(0, millis);
            // No release that wrote the earlier keys could use a Cluster.
            let earlier = earlier.filter(|_| !self.is_cluster());
            let is_long = allowance.period.is_none_or(|period| period >= LONG_PERIOD);
            for owner in [*owner, earlier.unwrap_or(*owner)] {
                script.key(format!("{}:{period}", key(kind, owner.as_bytes())));
            }
            script
                .arg(allowance.most)
                .arg(seen.most - seen.left)
                .arg(seen.refills_in.map_or(0, millis))
                .arg(if is_long { SAME_WINDOW_MILLIS } else { -1 });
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
        let (link, names) = (self.link()?, self.names());
        let server = match (&link.run_id, self.is_cluster()) {
            (Some(_), true) => "ask INFO",
            (None, true) => "ask CLUSTER",
            (Some(run_id), false) => run_id.as_str(),
            (None, false) => "",
        };
        // Without a run id, a new connection may lead to a server that has lost any earlier record.
        let used_since = *link.used_since.get_or_init(|| now);
        if link.run_id.is_none() && value.is_some_and(|(_, made_at)| made_at <= used_since) {
            return Ok(ReplayCheck::Unknown);
        }
        let mut script = FIRST_USE.prepare_invoke();
        script.key(names.server).key(names.began).arg(server).arg(now.0).arg(millis(window));
        if let Some((digest, made_at)) = value {
            script.key(key(names.used, digest.as_bytes())).arg(made_at.0);
        }
        Ok(match self.script_on(&link, &script).await? {
            1i64 => ReplayCheck::First,
            0 => ReplayCheck::Repeated,
            _ => ReplayCheck::Unknown,
        })
    }

    fn names(&self) -> Names {
        if self.is_cluster() { IN_A_CLUSTER } else { ON_ONE_PRIMARY }
    }

    /// Changes whenever the deleted sessions do. Empty while there are none.
    pub async fn deleted_sessions_version(&self) -> Result<String, Unavailable> {
        Ok(self
            .command::<Option<String>>(redis::cmd("GET").arg(self.names().deleted_sessions_version))
            .await?
            .unwrap_or_default())
    }

    pub async fn add_deleted_sessions(
        &self,
        entries: &[(&str, Timestamp)],
    ) -> Result<(), Unavailable> {
        for batch in entries.chunks(SESSIONS_AT_ONCE) {
            let mut script = MERGE.prepare_invoke();
            let names = self.names();
            script
                .key(names.deleted_sessions)
                .key(names.deleted_sessions_version)
                .arg(random::id());
            for (name, time) in batch {
                script.arg(name).arg(time.0);
            }
            self.script::<()>(&script).await?;
        }
        Ok(())
    }

    pub async fn deleted_sessions(&self) -> Result<HashMap<String, Timestamp>, Unavailable> {
        let all: HashMap<String, i64> =
            self.command(redis::cmd("HGETALL").arg(self.names().deleted_sessions)).await?;
        Ok(all.into_iter().map(|(name, seconds)| (name, Timestamp(seconds))).collect())
    }
}
