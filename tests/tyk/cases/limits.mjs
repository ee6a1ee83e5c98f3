// Rates, quotas and sizes.
import { classic, classicJwt, extendedPaths, extension, oas, oasJwt, operation, policy, times, version } from '../support/builders.mjs';

const callers = (path) => [times(3, { path, token: {} }), { name: 'another caller', path, token: { sub: `another at ${path}` } }];
const post = (path, size) => ({ name: `${size} bytes to ${path}`, method: 'POST', path, body: 'x'.repeat(size) });
const sizes = (id) => [
  post(`/${id}/a`, 20),
  post(`/${id}/a`, 21),
  post(`/${id}/small`, 5),
  post(`/${id}/small`, 6),
  { name: 'no length', method: 'POST', path: `/${id}/a`, headers: { 'transfer-encoding': 'chunked' }, body: 'x' },
  { name: 'no body', path: `/${id}/a` },
];
const endpointRate = (id) => [times(2, { path: `/${id}/slow` }), { path: `/${id}/other` }];

export default {
  policies: [policy('rate', ['rate'], { rate: 2, per: 60 }), policy('quota', ['quota'], { quota_max: 2, quota_renewal_rate: 3600 })],
  cases: [
    { name: 'a caller\'s rate', apis: [classic('rate', classicJwt('rate'))], requests: callers('/rate/a') },
    { name: 'a caller\'s quota', apis: [oas('quota', oasJwt({ defaultPolicies: ['quota'] }))], requests: callers('/quota/a') },
    {
      name: 'an API\'s rate in Classic',
      apis: [classic('classic-rate', { global_rate_limit: { rate: 2, per: 60 } })],
      requests: times(3, { path: '/classic-rate/a' }),
    },
    {
      name: 'an API\'s rate in OAS',
      apis: [oas('oas-rate', extension({ upstream: { rateLimit: { enabled: true, rate: 2, per: '1m' } } }))],
      requests: times(3, { path: '/oas-rate/a' }),
    },
    {
      name: 'an endpoint\'s rate in Classic',
      apis: [classic('classic-endpoint', extendedPaths({ rate_limit: [{ path: '/slow', method: 'GET', rate: 1, per: 60 }] }))],
      requests: endpointRate('classic-endpoint'),
    },
    {
      name: 'an endpoint\'s rate in OAS',
      apis: [oas('oas-endpoint', operation('GET', '/slow', { rateLimit: { enabled: true, rate: 1, per: '1m' } }))],
      requests: endpointRate('oas-endpoint'),
    },
    {
      name: 'sizes in Classic',
      apis: [classic('classic-size', version({ global_size_limit: 20 }), extendedPaths({ size_limits: [{ path: '/small', method: 'POST', size_limit: 5 }] }))],
      requests: sizes('classic-size'),
    },
    {
      name: 'sizes in OAS',
      apis: [oas(
        'oas-size',
        extension({ middleware: { global: { requestSizeLimit: { enabled: true, value: 20 } } } }),
        operation('POST', '/small', { requestSizeLimit: { enabled: true, value: 5 } }),
      )],
      requests: sizes('oas-size'),
    },
  ],
};
