// The MCP TypeScript SDK's client, from a bare URL to a tool call. Its server has no code for authorization.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from '@modelcontextprotocol/client';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { McpServer, createMcpHandler } from '@modelcontextprotocol/server';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { ALICE, apiFor, serve, startProvider } from './support/postern.mjs';
import { freePorts, scratchFolder } from './support/process.mjs';

const METADATA = {
  client_name: 'An editor',
  redirect_uris: ['http://localhost/callback'],
  grant_types: ['authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
};

let app, browser, documentUrl, gateway, provider;
const seenByServer = [];

const allowing = (tool) => ({ mcp_access_rights: { tools: { allowed: [tool] } } });
const toolsOf = async (client) => (await client.listTools()).tools.map(({ name }) => name);

function notesServer() {
  const server = new McpServer({ name: 'notes', version: '1.0.0' });
  server.registerTool('count_notes', {}, () => ({ content: [{ type: 'text', text: '3 notes' }] }));
  server.registerTool('write_note', {}, () => ({ content: [{ type: 'text', text: 'written' }] }));
  server.registerTool('erase_notes', {}, () => ({ content: [{ type: 'text', text: 'erased' }] }));
  return server;
}

/** Serves METADATA over https, and gives the file of the certificate. */
async function publishDocument() {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => path.join(scratchFolder(), name));
  execFileSync('openssl', [
    'req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, '-subj', '/CN=editor',
    '-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE',
  ], { stdio: 'ignore' });
  const files = { key: fs.readFileSync(key), cert: fs.readFileSync(cert) };
  const host = https.createServer(files, (_, response) => response.end(JSON.stringify({ client_id: documentUrl, ...METADATA })));
  await once(host.listen(0, '127.0.0.1').unref(), 'listening');
  documentUrl = `https://127.0.0.1:${host.address().port}/client.json`;
  return cert;
}

before(async () => {
  const handle = toNodeHandler(createMcpHandler(notesServer));
  const upstream = await serve((request, response) => {
    seenByServer.push(request.headers);
    return handle(request, response);
  });
  app = await serve((_, response) => response.end('back in the editor'));
  const [port] = await freePorts(1);
  gateway = `http://localhost:${port}`;
  const settings = {
    registration: { mode: 'open', document_hosts: ['*'], scope: 'notes notes:write offline_access' },
    resources: [{ url: `${gateway}/mcp`, name: 'Notes' }],
    scopes: [{ name: 'notes', description: 'Read your notes' }, { name: 'notes:write', description: 'Write your notes' }],
    outbound: { allow: ['127.0.0.1'], ca_file: await publishDocument() },
    gateway: { listen: `127.0.0.1:${port}`, access_log: 'off', resources: [{ api: 'notes', url: `${gateway}/mcp` }] },
  };
  const files = (issuer) => ({
    'apps/notes.json': { ...apiFor(issuer, 'notes', '/mcp', upstream.origin, ['notes', 'notes:write']), application_protocol: 'mcp' },
    'apps/other.json': apiFor(issuer, 'other', '/other', upstream.origin, ['notes']),
    'policies.json': {
      notes: { access_rights: { notes: allowing('count_.*'), other: {} } },
      'notes:write': { access_rights: { notes: allowing('write_note') } },
    },
  });
  [provider, browser] = await Promise.all([startProvider(settings, files), launchBrowser()]);
});

after(async () => {
  await browser?.close();
  await provider?.stop();
});

/** What an app that uses the SDK supplies: somewhere to keep things, and a way to open a browser. */
function authProvider(page, clientMetadataUrl) {
  const kept = {};
  const keeps = (name) => ({
    [name]: () => kept[name],
    [`save${name[0].toUpperCase()}${name.slice(1)}`]: (value) => { kept[name] = value; },
  });
  return {
    redirectUrl: `http://localhost:${app.address().port}/callback`,
    clientMetadata: METADATA,
    clientMetadataUrl,
    redirectToAuthorization: (url) => page.goto(url.href),
    ...keeps('clientInformation'),
    ...keeps('tokens'),
    ...keeps('codeVerifier'),
    ...keeps('discoveryState'),
  };
}

for (const [way, mode] of [['a metadata document', 'auto'], ['registration', 'legacy']]) {
  test(`a client known by ${way} signs in, and lists and calls only its tools`, async (t) => {
    const page = await openPage(t, browser);
    const auth = authProvider(page, way === 'registration' ? undefined : documentUrl);
    const transport = () => new StreamableHTTPClientTransport(new URL(`${gateway}/mcp`), { authProvider: auth });
    const newClient = () => new Client({ name: 'editor', version: '1.0.0' }, { versionNegotiation: { mode } });
    const consent = async (waiting) => {
      await page.click('#allow');
      await page.waitForURL(`${auth.redirectUrl}?**`);
      await waiting.finishAuth(new URL(page.url()).searchParams);
    };
    const [first, second, client] = [transport(), transport(), newClient()];
    await assert.rejects(newClient().connect(first), UnauthorizedError);
    assert.equal(auth.clientInformation().client_id === documentUrl, way !== 'registration');

    await logIn(page, ALICE);
    assert.match(await page.textContent('#resources'), /Notes/);
    await assertAccessible(page);
    await consent(first);
    await client.connect(second);
    t.after(() => client.close());
    assert.deepEqual((await client.callTool({ name: 'count_notes' })).content, [{ type: 'text', text: '3 notes' }]);
    assert.deepEqual(await toolsOf(client), ['count_notes']);
    await assert.rejects(client.callTool({ name: 'erase_notes' }), /tool 'erase_notes' is not available/);

    // A client that registered itself is held to the scope that it registered with.
    if (way !== 'registration') {
      // The refusal names the scope that would do, so the client asks the person for it.
      await assert.rejects(client.callTool({ name: 'write_note' }), UnauthorizedError);
      assert.match(await page.textContent('body'), /Write your notes/);
      await consent(second);
      assert.deepEqual((await client.callTool({ name: 'write_note' })).content, [{ type: 'text', text: 'written' }]);
      assert.deepEqual(await toolsOf(client), ['count_notes', 'write_note']);
    }

    assert.ok(seenByServer.length > 0 && seenByServer.every((headers) => !headers.authorization));
    const elsewhere = await fetch(`${gateway}/other`, { headers: { authorization: `Bearer ${auth.tokens().access_token}` } });
    assert.deepEqual([elsewhere.status, (await elsewhere.json()).error], [401, 'Key not authorized: token was issued for another resource']);
  });
}
