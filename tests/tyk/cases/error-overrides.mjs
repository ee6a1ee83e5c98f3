// Rules that replace a refusal or an upstream's error.
import { classic, classicJwt, extension, oas, oasJwt, policy } from '../support/builders.mjs';

const rules = ({ pattern, field, value, status }) => ({
  400: [{ match: { flag: 'AMF' }, response: { [status]: 401, headers: { 'X-Why': 'no token' } } }],
  401: [
    { match: { flag: 'TKE' }, response: { message: 'Get a "new" one' } },
    { match: { flag: 'AKI', [pattern]: 'not valid yet$' }, response: { [status]: 425, body: '{"code": {{.StatusCode}}, "why": "{{.Message}}"}', message: 'Early' } },
  ],
  403: [{ match: { flag: 'TKI' }, response: { [status]: 418, body: 'no', headers: { 'Content-Type': 'text/plain' } } }],
  404: [{ match: { [field]: 'error.code', [value]: '7' }, response: { [status]: 410, message: 'Gone' } }],
  '4xx': [{ match: { [pattern]: '^Trace' }, response: { body: '{"error": "hidden"}' } }],
  '5xx': [{ match: { flag: 'URS' }, response: { [status]: 502, headers: { 'X-Why': 'upstream' } } }],
});
const CLASSIC = rules({ pattern: 'message_pattern', field: 'body_field', value: 'body_value', status: 'status_code' });
const OAS = rules({ pattern: 'messagePattern', field: 'bodyField', value: 'bodyValue', status: 'statusCode' });

const requests = (id) => {
  const path = `/${id}/a`;
  const answered = (name, status, body) => ({ name, path, token: {}, answer: { status, body } });
  return [
    { name: 'no token', path },
    { name: 'expired', path, token: { exp: -60 } },
    {
      name: 'expired, in XML',
      method: 'POST',
      path,
      token: { exp: -60 },
      headers: { 'content-type': 'text/xml' },
      body: '<a/>',
      departure: { reason: 'A message is always escaped', body: '<?xml version = "1.0" encoding = "UTF-8"?>\n<error>Get a &#34;new&#34; one</error>' },
    },
    { name: 'early', path, token: { nbf: 60 } },
    { name: 'forged', path, headers: { authorization: 'forged' } },
    answered('a success', 200, 'Trace'),
    answered('a field', 404, { error: { code: 7 } }),
    answered('another value', 404, { error: { code: 8 } }),
    answered('a pattern', 409, 'Traceback'),
    answered('a failure', 503, 'busy'),
    answered('the gateway\'s rule', 422, 'odd'),
  ];
};

export default {
  settings: { error_overrides: { 422: [{ response: { status_code: 400, message: 'Shared' } }] } },
  policies: [policy('all', ['classic', 'oas'])],
  cases: [
    { name: 'in Classic', apis: [classic('classic', classicJwt('all'), { error_overrides: CLASSIC })], requests: requests('classic') },
    {
      name: 'in OAS',
      apis: [oas('oas', oasJwt({ defaultPolicies: ['all'] }), extension({ errorOverrides: { enabled: true, value: OAS } }))],
      requests: requests('oas'),
    },
    {
      name: 'switched off',
      apis: [classic('off', { error_overrides: CLASSIC, error_overrides_disabled: true })],
      requests: [503, 422].map((status) => ({ name: `${status}`, path: '/off/a', answer: { status } })),
    },
    {
      name: 'an upstream that is down',
      apis: [classic('down', { error_overrides: { 500: [{ match: { flag: 'UCF' }, response: { status_code: 503, message: 'Later' } }] } })],
      async run(client) {
        await client.upstream('main').stop();
        await client.send({ path: '/down/a' });
        await client.upstream('main').start();
      },
    },
  ],
};
