// Where Postern departs from Tyk in many answers, and in a table's.
// A departure that belongs to one request of a case file is written beside that request.
import { refuses } from './support/builders.mjs';

/** Each is left out of the comparison of a field when it holds. A value is undefined where the field is absent. */
export const EVERYWHERE = [
  {
    reason: 'Postern gives each request an id, and tells the caller and the upstream',
    fields: /^(header|sent\d*)\.x-request-id$/,
    holds: (tyk, postern) => tyk === undefined && postern === '{{uuid}}',
  },
  {
    reason: 'Postern\'s own answers are not to be stored or sniffed',
    fields: /^header\.(cache-control|pragma|x-content-type-options)$/,
    holds: (tyk, postern, { status, calls }) => tyk === undefined && (status >= 400 || calls.length === 0) && ['no-store', 'no-cache', 'nosniff'].includes(postern),
  },
  {
    reason: 'Postern tells a refused caller how to authenticate and when to return',
    fields: /^header\.(www-authenticate|retry-after)$/,
    holds: (tyk, postern, { status }) => tyk === undefined && status >= 400,
  },
  {
    reason: 'Postern reports a quota only where one is counted',
    fields: /^header\.x-ratelimit-(limit|remaining|reset)$/,
    holds: (tyk, postern, ofTyk) => postern === undefined && (Number(ofTyk['header.x-ratelimit-limit']) <= 0 || ofTyk['header.x-ratelimit-reset'] === '0'),
  },
  {
    reason: 'Postern tells the upstream that the caller used TLS',
    fields: /^sent\d*\.x-forwarded-proto$/,
    holds: (tyk, postern) => tyk === undefined && postern === 'https',
  },
  {
    reason: 'Postern does not call itself Tyk',
    fields: /^header\.x-generator$/,
    holds: (tyk, postern) => postern === undefined,
  },
];

const proxies = (path, reason) => ({ reason, status: 200, body: 'from main', calls: [`main GET ${path}`] });
const disallows = (reason) => refuses(403, 'Access to this resource has been disallowed', reason);
const LISTED_POLICIES = 'A policy claim may be a list';

/** For --table: by the name of the case, then by the number of its request, from 1. */
export const IN_TABLE = {
  'oas-lowercase-bearer-format': { 1: proxies('/items', 'bearerFormat is read in any letter case') },
  'time-exp-skew-alone': { 1: proxies('/items', 'No session expires before the skew has passed') },
  'pol-base-claims-alone': { 1: proxies('/bb', 'basePolicyClaims needs no policyFieldName beside it') },
  'pol-claim-array': { 1: proxies('/aa', LISTED_POLICIES), 2: proxies('/bb', LISTED_POLICIES), 3: disallows(LISTED_POLICIES) },
  'pol-default-missing': { 1: { reason: 'A token that earns no policy is refused, whatever the cause', status: 403 } },
  'scope-dropped-from-token': { 2: disallows('Rights come from each token') },
  'scope-without-default': {
    3: { reason: 'A refusal reads the same for a caller who was seen before', body: { error: 'key not authorized: no matching policy found' } },
  },
  'oidc-scope-unmatched': { 1: disallows('With no mapped scope, the client\'s policy applies') },
  'proxy-boolean-and-nested-claims': { 1: { reason: 'Booleans and nested claims can be injected', 'sent.x-beta': 'true', 'sent.x-org': 'north' } },
};
