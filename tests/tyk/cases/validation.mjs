// Requests that are checked against a JSON schema or the OpenAPI description.
import { classic, classicJwt, extendedPaths, oas, operation, policy } from '../support/builders.mjs';

/** Of a refusal's text only the start is Tyk's own. The rest comes from a library, on both sides. */
function adjust(fields) {
  if (fields.calls.length > 0 || fields.body === '') return fields;
  // Tyk's body is not JSON if the text has an apostrophe.
  const error = fields.body.error ?? fields.body;
  return { ...fields, body: { error: /(JSON parsing|request validation) error: /.exec(error)?.[0] ?? 'the faults' } };
}
const refused = (status, error, reason) => ({ reason, status, body: { error }, calls: [] });
const unreadable = (reason) => refused(400, 'JSON parsing error: ', reason);
const invalid = (reason) => refused(422, 'request validation error: ', reason);
const passed = (call, reason, fields) => ({ reason, status: 200, body: 'from main', calls: [`main ${call}`], ...fields });
const TWO_READINGS = 'An upstream might read it otherwise';

const get = (path, fields) => ({ path, adjust, ...fields });
function post(path, body, { type = 'application/json', ...fields } = {}) {
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  return { name: `${path} ${type} ${text}`, method: 'POST', path, headers: { 'content-type': type }, body: text, adjust, ...fields };
}

const small = { type: 'integer', maximum: 9 };
const list = { type: 'array', items: small };
const point = { type: 'object', required: ['x'], properties: { x: small } };
const on = { validateRequest: { enabled: true } };
const schemas = (...rules) => extendedPaths({ validate_json: rules.map((rule) => ({ method: 'POST', ...rule })) });
const taking = (path, ...parameters) => operation('GET', path, on, { parameters });
const posting = (path, content, middleware = on) => operation('POST', path, middleware, { requestBody: { required: true, content } });
const json = (schema) => ({ 'application/json': { schema } });
const FORM = 'application/x-www-form-urlencoded';

export default {
  cases: [
    {
      name: 'a schema in Classic',
      apis: [classic('schema', schemas(
        { path: '/point', schema: point },
        { path: '/status', schema: point, error_response_code: 400 },
        { path: '/off', schema: point, disabled: true },
        { path: '/drafts', schema: { properties: { old: { minimum: 1, exclusiveMinimum: true }, new: { const: 1 }, id: { format: 'uuid' } } } },
      ))],
      requests: [
        [{ x: 1 }, { x: 10 }, {}, '{', '', '{"x":1.0}'].map((body) => post('/schema/point', body)),
        [{ old: 2, new: 1 }, { old: 1 }, { new: 2 }, { id: 'x' }].map((body) => post('/schema/drafts', body)),
        ['/schema/status', '/schema/off', '/schema/point/more', '/schema/a/point'].map((path) => post(path, {})),
        get('/schema/point'),
        post('/schema/point', { x: 1 }, { type: 'text/plain' }),
        post('/schema/point', { x: 1 }, { type: FORM }),
        post('/schema/point', { x: 1, y: '&x=10&' }, { type: FORM, departure: unreadable(TWO_READINGS) }),
        post('/schema/point', '{"x":10,"x":1}', { departure: unreadable(TWO_READINGS) }),
        post('/schema/point', '{"x":1} {"x":10}', { departure: unreadable(TWO_READINGS) }),
        post('/schema/POINT', {}, { departure: refused(422, 'the faults', 'A rule holds in any letter case') }),
      ],
    },
    {
      name: 'after authentication',
      apis: [classic('guarded', classicJwt('guarded'), schemas({ path: '/point', schema: point }))],
      policies: [policy('guarded', ['guarded'])],
      requests: [post('/guarded/point', {}, { adjust: undefined }), post('/guarded/point', {}, { name: 'with a token', token: {} })],
    },
    {
      name: 'parameters',
      apis: [oas(
        'in',
        taking(
          '/query',
          { in: 'query', name: 'n', schema: small, required: true },
          { in: 'query', name: 'many', schema: list },
          { in: 'query', name: 'csv', schema: list, explode: false },
          { in: 'query', name: 'deep', schema: point, style: 'deepObject', explode: true },
          { in: 'query', name: 'flag', schema: { type: 'boolean' } },
        ),
        taking('/header', { in: 'header', name: 'X-N', schema: small, required: true }, { in: 'cookie', name: 'c', schema: small }),
        taking('/default', { in: 'query', name: 'n', schema: { ...small, default: 5 } }),
        taking('/items/{id}', { in: 'path', name: 'id', schema: small, required: true }),
        operation('GET', '/items/new', {}),
      )],
      requests: [
        ['', 'n=', 'n=x', 'n=10', 'n=1.5'].map((query) => get(`/in/query?${query}`)),
        ['other=1', 'many=1&many=2', 'many=1&many=10', 'csv=1,2', 'csv=1,10', 'deep[x]=1', 'deep[x]=10', 'flag=true', 'flag=1', 'flag=no']
          .map((query) => get(`/in/query?n=1&${query}`)),
        get('/in/query?n=1&n=10', { departure: invalid(TWO_READINGS) }),
        get('/in/query?n=1&N=10', { departure: invalid(TWO_READINGS) }),
        get('/in/query', { method: 'HEAD', departure: { reason: 'A rule on GET holds for HEAD', status: 422, calls: [] } }),
        [{}, { 'x-n': '1' }, { 'x-n': '10' }, { 'x-n': '1', cookie: 'c=1' }, { 'x-n': '1', cookie: 'c=10' }]
          .map((headers) => get('/in/header', { name: JSON.stringify(headers), headers })),
        get('/in/default', { departure: { reason: 'No default is filled in', calls: ['main GET /default'] } }),
        ['1', '10', 'x', 'new', '10/', '10/more'].map((id) => get(`/in/items/${id}`)),
        get('/in/undescribed'),
      ],
    },
    {
      name: 'bodies',
      apis: [oas(
        'body',
        posting('/point', { ...json(point), [FORM]: { schema: point }, 'application/cbor': { schema: point }, 'text/plain': { schema: { type: 'string', maxLength: 2 } } }),
        posting('/status', json(point), { validateRequest: { enabled: true, errorResponseCode: 400 } }),
        posting('/token', { 'application/jwt': { schema: { type: 'string' } } }),
        posting('/words', json({
          type: 'object',
          required: ['id'],
          properties: {
            id: { type: 'integer', readOnly: true },
            note: { type: 'string', nullable: true },
            any: {},
            day: { type: 'string', format: 'date' },
            mail: { type: 'string', format: 'email' },
            count: { type: 'integer', format: 'int32' },
          },
        })),
      )],
      requests: [
        [{ x: 1 }, { x: 10 }, '{', ''].map((body) => post('/body/point', body)),
        ['x=1', 'x=10'].map((body) => post('/body/point', body, { type: FORM })),
        ['ab', 'abc'].map((body) => post('/body/point', body, { type: 'text/plain' })),
        ['application/json; charset=utf-8', 'application/cbor', 'text/html'].map((type) => post('/body/point', { x: 1 }, { type })),
        post('/body/status', {}),
        post('/body/token', 'a.b.c', {
          type: 'application/jwt',
          departure: passed('POST /token', 'A body of any type can be checked as text'),
        }),
        [{}, { id: 1 }, { note: null }, { day: null }, { any: null }, { day: 'x' }, { mail: 'x' }, { count: 2 ** 31 }].map((body) => post('/body/words', body)),
      ],
    },
  ],
};
