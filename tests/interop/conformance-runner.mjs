// The runner in tests/conformance must not take anything else for a pass. No suite is needed here.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { choose } from '../conformance/support/choice.mjs';
import { isListed } from '../conformance/support/listed.mjs';
import { TLS } from '../conformance/support/postern.mjs';
import { Review } from '../conformance/support/review.mjs';
import { Suite } from '../conformance/support/suite.mjs';
import { launchBrowser } from './support/browser.mjs';
import { Program, scratchFolder } from './support/process.mjs';

const browser = await launchBrowser();
after(() => browser.close());

test('what was asked for and did not run is an error', async () => {
  assert.throws(() => choose(['Config', 'Basci']), /no plan has "Basci"/);
  const ran = (names) => new Map([[{ name: 'plan', variant: {} }, names.map((name) => ({ name }))]]);
  const { checkAllRan } = choose(['--module', 'refresh', '--module', 'nonce']);
  checkAllRan(ran(['a-refresh', 'a-nonce']));
  assert.throws(() => checkAllRan(ran(['a-refresh'])), /"nonce"/);
  assert.throws(() => choose([]).checkAllRan(ran([])), /no modules for plan/);

  const runner = new Program(process.execPath, [fileURLToPath(import.meta.resolve('../conformance/main.mjs')), '--modul']);
  assert.equal(await runner.ended(), 2);
  assert.match(runner.stderr, /Unknown option '--modul'.\nUsage/);
});

test('an address without a suite is named as such', async (t) => {
  await assert.rejects(Suite.at('localhost'), /must be an https address on loopback/);
  const tls = { cert: fs.readFileSync(TLS.cert_file), key: fs.readFileSync(TLS.key_file) };
  const other = https.createServer(tls, (_, answer) => answer.setHeader('connection', 'close').end('{}')).listen(0, '127.0.0.1');
  t.after(() => other.close());
  await once(other, 'listening');
  const address = `https://127.0.0.1:${other.address().port}`;
  await assert.rejects(Suite.at(address), /found no suite at .* names no version/);
  other.close();
  await assert.rejects(Suite.at(address), /found no suite at .*ECONNREFUSED/);
});

test('a listed skip hides no other finding', () => {
  const name = 'oidcc-idtoken-unsigned';
  const skipped = (...findings) => isListed({ name, result: 'SKIPPED', findings, faults: [] });
  const reason = `${name}: The test was skipped: 'none' is not listed ()`;
  assert.ok(skipped(reason));
  assert.ok(!skipped());
  assert.ok(!skipped(reason, 'CheckAlgorithm: the token is signed with none ()'));
});

test('only the listed page is handed in for a review', async () => {
  const page = await browser.newPage();
  async function uploads(module, kind, html, { end = kind, requests = [{}] } = {}) {
    const review = new Review(module, scratchFolder());
    let count = 0;
    await page.setContent(html);
    await review.see(kind, page, () => requests);
    await review.handIn({ uploadScreenshot: () => count++ }, 'id', end);
    return count;
  }
  const signOut = 'oidcc-rp-initiated-logout-no-params';
  assert.equal(await uploads(signOut, 'signed out', 'You’re signed out'), 1);
  await assert.rejects(uploads(signOut, 'signed out', 'You’re still signed in'), /not listed/);
  await assert.rejects(uploads('oidcc-rp-initiated-logout-bad-id-token-hint', 'error', 'Something went wrong'), /not listed/);
  const brokenLogo = 'Sign in <img width="40" height="40" src="data:,/images/openid.png">';
  await assert.rejects(uploads('oidcc-registration-logo-uri', 'login', brokenLogo), /not listed/);
  assert.equal(await uploads('oidcc-prompt-login', 'login', 'Sign in', { end: 'app' }), 1);
  assert.equal(await uploads('oidcc-prompt-login', 'login', 'Sign in', { end: 'app', requests: [] }), 0, 'the first login is not the second');
});
