// The ledger's own test: every kind of fact is undone behind the server's back, and the audit must say so.
import { Sqlite } from '../support/databases.mjs';
import { KINDS } from '../support/ledger.mjs';
import { Load } from '../support/load.mjs';
import { Site } from '../support/site.mjs';
import { rotateKey } from './kill.mjs';

const KEEP_ENDED_SESSIONS = `
  CREATE TABLE ended_sessions AS SELECT * FROM sessions WHERE false;
  CREATE TRIGGER keep BEFORE DELETE ON sessions BEGIN INSERT INTO ended_sessions SELECT * FROM sessions WHERE id = old.id; END`;
/** In two rounds, since a fact that something is spent can only break while that thing exists. */
const FORGET_SPENDING = `
  DELETE FROM spent_ids; DELETE FROM revoked_tokens; DELETE FROM revocations;
  DELETE FROM refresh_tokens WHERE spent_at IS NULL AND grant_id IN (SELECT grant_id FROM refresh_tokens WHERE spent_at IS NOT NULL);
  UPDATE tickets SET spent_at = NULL; UPDATE refresh_tokens SET spent_at = NULL; UPDATE grants SET revoked_at = NULL;
  INSERT INTO sessions SELECT * FROM ended_sessions; UPDATE users SET disabled_at = NULL`;
const FORGET_RECORDS = `
  DELETE FROM access_tokens; DELETE FROM refresh_tokens; DELETE FROM tickets; DELETE FROM sessions; DELETE FROM provider_keys;
  DELETE FROM clients WHERE origin != 'declared'; DELETE FROM users WHERE origin != 'declared'`;

export const ledgerControl = {
  name: 'ledger',
  control: { spoiltBy: 'Nothing is undone', noticedAs: /missed the loss/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const [app, [node], noticed] = [await site.start(), site.nodes, new Set()];
    await Sqlite.of(site).query(KEEP_ENDED_SESSIONS);
    for (const sql of [FORGET_SPENDING, FORGET_RECORDS]) {
      const load = await Load.start(app);
      await rotateKey(app, load.ledger);
      await load.stop();
      load.ledger.record('revoked token', { token: load.props.revoked });
      await node.kill();
      if (!lab.isControl) await Sqlite.of(site).query(sql);
      await node.start();
      // With one node, just started, there is nothing to wait for.
      for (const fact of load.ledger.facts) fact.at = -Infinity;
      for (const { kind } of await load.ledger.broken(app)) noticed.add(kind);
    }
    for (const kind of KINDS) lab.check(noticed.has(kind), `the audit missed the loss of: ${kind}`);
    lab.note(`the audit noticed the loss of each of ${noticed.size} kinds of fact`);
  },
};
