// Asks a server for every kind of token that a realm's clients can get, at Keycloak's paths.
import { Browser } from './browser.mjs';
import { PASSWORD } from './builders.mjs';
import { claimsOf, comparable, headerOf } from './claims.mjs';
import { PROOF_KEY_THUMBPRINT, proof, sha256, verifies } from './signatures.mjs';

const VERIFIER = 'one-verifier-for-all-requests-of-this-comparison';
const CHALLENGE = { code_challenge: sha256(VERIFIER), code_challenge_method: 'S256' };
const DEVICE_CODE = 'urn:ietf:params:oauth:grant-type:device_code';
/** What a client may ask for where its realm lists nothing. */
const STOCK_OPTIONAL_SCOPES = ['address', 'phone', 'offline_access', 'microprofile-jwt'];

export class Site {
  /** Every access token and ID token that it has given. */
  issued = [];

  constructor(port, name) {
    this.port = port;
    this.origin = `http://127.0.0.1:${port}`;
    this.issuer = `${this.origin}/realms/${name}`;
  }

  url(endpoint) {
    return `${this.issuer}/protocol/openid-connect/${endpoint}`;
  }

  /** Gives the status, and the body if that is JSON. */
  async send(endpoint, options) {
    const answer = await fetch(this.url(endpoint), options);
    const [type, text] = [answer.headers.get('content-type') ?? '', await answer.text()];
    const read = type.includes('jwt') ? claimsOf : JSON.parse;
    return { status: answer.status, body: text && /json|jwt/.test(type) ? read(text) : {} };
  }

  /** Keycloak takes a secret in the form as in the header, so apps send either. */
  post(endpoint, client, fields) {
    const body = new URLSearchParams({ client_id: client.clientId, ...(!client.publicClient && { client_secret: client.secret }), ...fields });
    const headers = endpoint === 'token' && isOn(client, 'dpop.bound.access.tokens') ? { dpop: proof('POST', this.url(endpoint)) } : {};
    return this.send(endpoint, { method: 'POST', headers, body });
  }

  userInfo(token) {
    const bound = { authorization: `DPoP ${token}`, dpop: proof('GET', this.url('userinfo'), token) };
    return this.send('userinfo', { headers: claimsOf(token).cnf ? bound : { authorization: `Bearer ${token}` } });
  }

  /** Those of `tokens` that an app could not verify with the JWK set. Nobody but Keycloak could verify its HS tokens. */
  async unverified(tokens) {
    const { keys } = (await this.send('certs')).body;
    return tokens.filter((token) => !headerOf(token).alg.startsWith('HS') && !verifies(token, keys));
  }

  async authorize(browser, client, parameters) {
    const query = { client_id: client.clientId, response_type: 'code', scope: 'openid', redirect_uri: callbackOf(client), state: 'a-state', nonce: 'a-nonce', ...CHALLENGE, ...parameters };
    let given = Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined));
    if (isOn(client, 'require.pushed.authorization.requests')) {
      given = { client_id: client.clientId, request_uri: (await this.post('ext/par/request', client, given)).body.request_uri };
    }
    return browser.open(`${this.url('auth')}?${new URLSearchParams(given)}`);
  }

  /** The token endpoint's answer, or what stopped the browser, in the same form. */
  async signIn(browser, client, scope = 'openid') {
    const { leadsTo, status } = await this.authorize(browser, client, { scope });
    const code = leadsTo?.searchParams.get('code');
    if (!code) return { status: status ?? 302, body: { error: leadsTo?.searchParams.get('error') ?? 'a page' } };
    return this.post('token', client, { grant_type: 'authorization_code', code, redirect_uri: callbackOf(client), code_verifier: VERIFIER });
  }

  async signInOnDevice(browser, client) {
    const begun = await this.post('auth/device', client, { scope: 'openid', ...CHALLENGE });
    if (begun.status !== 200) return begun;
    await browser.open(begun.body.verification_uri_complete);
    return this.post('token', client, { grant_type: DEVICE_CODE, device_code: begun.body.device_code, code_verifier: VERIFIER });
  }

  /** The implicit flow's answer, in the form of a token endpoint's. */
  async signInImplicitly(browser, client) {
    const { leadsTo, status } = await this.authorize(browser, client, { response_type: 'id_token token' });
    return { status: status ?? 302, body: Object.fromEntries(new URLSearchParams(leadsTo?.hash.slice(1))) };
  }

  refresh(client, { body }) {
    return this.post('token', client, { grant_type: 'refresh_token', refresh_token: body.refresh_token });
  }

  /** All that the answer of a token endpoint holds and gives access to. */
  async describe(client, answer) {
    const { access_token: access, id_token: id } = answer.body;
    if (!access) return { refusal: outcome(answer) };
    this.issued.push(...[access, id].filter(Boolean));
    const plain = (claims) => comparable(claims, { origin: this.origin, session: answer.body.session_state, key: PROOF_KEY_THUMBPRINT });
    const token = (name, jwt) => jwt && { [`${name}'s header`]: { ...headerOf(jwt), kid: undefined }, [name]: plain(claimsOf(jwt)) };
    const read = ({ status, body }) => (status === 200 ? plain(body) : { status });
    return JSON.parse(JSON.stringify({
      response: plain(answer.body),
      ...token('access token', access),
      ...token('ID token', id),
      UserInfo: read(await this.userInfo(access)),
      introspection: client.publicClient ? undefined : read(await this.post('token/introspect', client, { token: access })),
    }));
  }
}

const isOn = (client, attribute) => String(client.attributes?.[attribute]) === 'true';

export const outcome = ({ status, body }) => ({ status, ...(body.error && { error: body.error }) });

/** An address that the client has registered, or that one of its wildcards stands for. */
function callbackOf({ redirectUris = [], rootUrl = '' }) {
  const whole = redirectUris.map((uri) => (uri.startsWith('/') ? rootUrl + uri : uri)).filter((uri) => /^[a-z][\w.+-]*:\//.test(uri));
  const usable = whole.find((uri) => /^[^*]*$|^[^*]*:\/\/[^/*]*\/[^*]*\*$/.test(uri)) ?? whole[0];
  return usable?.replace(/\/\*$/, '/callback').replace(/\*$/, '') ?? (redirectUris.includes('*') ? 'https://any.invalid/callback' : undefined);
}

/** Each person signs in to each client with one browser, so all but the first sign-in are by the session. */
export async function observe(site, { realm, scenarios = {} }) {
  const seen = {};
  const clients = realm.clients.filter(({ protocol = 'openid-connect' }) => protocol === 'openid-connect');
  const widest = (client) => ['openid', ...client.optionalClientScopes ?? (realm.clientScopes || client.defaultClientScopes ? [] : STOCK_OPTIONAL_SCOPES)].join(' ');
  const note = async (client, label, answer) => {
    seen[`${client.clientId}: ${label}`] = await site.describe(client, answer);
    return answer;
  };
  for (const { username } of realm.users.filter((user) => !user.serviceAccountClientId)) {
    const browser = new Browser(username, PASSWORD);
    for (const client of clients) {
      if (client.standardFlowEnabled !== false && !client.bearerOnly && callbackOf(client)) {
        const first = await note(client, `${username}, code`, await site.signIn(browser, client));
        if (first.body.refresh_token) await note(client, `${username}, refresh`, await site.refresh(client, first));
        if (widest(client) !== 'openid') await note(client, `${username}, code with every scope`, await site.signIn(browser, client, widest(client)));
      }
      if (client.implicitFlowEnabled && callbackOf(client)) await note(client, `${username}, implicit`, await site.signInImplicitly(browser, client));
      if (isOn(client, 'oauth2.device.authorization.grant.enabled')) await note(client, `${username}, device`, await site.signInOnDevice(browser, client));
      if (client.directAccessGrantsEnabled) {
        await note(client, `${username}, password`, await site.post('token', client, { grant_type: 'password', username, password: PASSWORD }));
      }
    }
  }
  for (const client of clients.filter((it) => it.serviceAccountsEnabled && !it.publicClient)) {
    await note(client, 'client_credentials', await site.post('token', client, { grant_type: 'client_credentials' }));
    await note(client, 'client_credentials with every scope', await site.post('token', client, { grant_type: 'client_credentials', scope: widest(client) }));
  }
  const byId = Object.fromEntries(clients.map((client) => [client.clientId, client]));
  for (const [label, run] of Object.entries(scenarios)) seen[label] = await run(site, byId);
  return seen;
}
