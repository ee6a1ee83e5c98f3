// Several targets, health checks, the circuit breaker and timeouts.
import { classic, extendedPaths, extension, oas, operation, times, version } from '../support/builders.mjs';

const balanced = (targets, fields) => ({ proxy: { enable_load_balancing: true, target_list: targets, ...fields } });
const weighted = (weights) => extension({
  upstream: { loadBalancing: { enabled: true, targets: Object.entries(weights).map(([name, weight]) => ({ url: `http://{{${name}}}`, weight })) } },
});
const slow = (path, delay) => ({ name: `${path} after ${delay} ms`, path, answer: { delay } });
const timed = (id) => [slow(`/${id}/a`, 400), slow(`/${id}/patient`, 200)];
const tripping = (id) => [
  { path: `/${id}/a` },
  { name: 'a 404', path: `/${id}/a`, answer: { status: 404 } },
  times(2, { name: 'a 500', path: `/${id}/a`, answer: { status: 500 } }),
  { name: 'while it is open', path: `/${id}/a` },
  { path: `/${id}/other` },
];

export default {
  settings: { uptime_tests: { config: { time_wait: 1, failure_trigger_sample_size: 1 } } },
  upstreams: { second: {}, third: {}, gone: {}, sick: { unnoted: /health/, answer: { status: 500 } } },
  cases: [
    {
      name: 'repeats in Classic',
      apis: [classic('repeats', balanced(['http://{{main}}', 'http://{{main}}', '{{second}}/base?key=1']))],
      requests: times(4, { path: '/repeats/a?b=c' }),
    },
    {
      name: 'the list outranks a version\'s target',
      apis: [classic('override', balanced(['http://{{second}}']), version({ override_target: 'http://{{third}}' }))],
      requests: [{ path: '/override/a' }],
    },
    { name: 'weights in OAS', apis: [oas('weights', weighted({ main: 1, second: 0, third: 2 }))], requests: times(4, { path: '/weights/a' }) },
    {
      name: 'a target that is gone',
      apis: [classic('gone', balanced(['http://{{gone}}', 'http://{{main}}']))],
      async run(client) {
        client.upstream('gone').stop();
        const departure = { reason: 'A request that never connected goes to the next target', status: 200, body: 'from main', calls: ['main POST /a'] };
        await client.send({ method: 'POST', path: '/gone/a', departure });
      },
    },
    {
      name: 'health checks',
      apis: [
        classic('down', balanced(['http://{{sick}}'], { check_host_against_uptime_tests: true }), {
          uptime_tests: { check_list: [{ url: 'http://{{sick}}/health' }] },
        }),
        oas('skips', weighted({ sick: 1, main: 1 }), extension({
          upstream: { loadBalancing: { skipUnavailableHosts: true }, uptimeTests: { enabled: true, tests: [{ url: 'http://{{sick}}/health', method: 'GET' }] } },
        })),
      ],
      async run(client) {
        for (let tries = 0; tries < 150; tries += 1) {
          if ((await client.exchange({ path: '/down/a', wait: 100 })).status === 503) break;
        }
        for (const request of [{ path: '/down/a' }, ...times(2, { path: '/skips/a' })]) await client.send(request);
      },
    },
    {
      name: 'a circuit breaker in Classic',
      apis: [classic('classic-breaker', extendedPaths({
        circuit_breakers: [{ path: '/a$', method: 'GET', threshold_percent: 0.5, samples: 4, return_to_service_after: 60, disable_half_open_state: true }],
      }))],
      requests: tripping('classic-breaker'),
    },
    {
      name: 'a circuit breaker in OAS',
      apis: [oas('oas-breaker', operation('GET', '/a', {
        circuitBreaker: { enabled: true, threshold: 0.5, sampleSize: 4, coolDownPeriod: 60, halfOpenStateEnabled: false },
      }))],
      requests: tripping('oas-breaker'),
    },
    {
      name: 'timeouts in Classic',
      apis: [classic('classic-timeout', version({ global_enforce_timeout: '100ms' }), extendedPaths({
        hard_timeouts: [{ path: '/patient', method: 'GET', duration: '5s' }, { path: '/both', method: 'GET', duration: '100ms', timeout: 5 }],
      }))],
      requests: [...timed('classic-timeout'), slow('/classic-timeout/both', 400)],
    },
    {
      name: 'timeouts in OAS',
      apis: [oas(
        'oas-timeout',
        extension({ upstream: { enforceTimeout: { enabled: true, duration: '100ms' } } }),
        operation('GET', '/patient', { enforceTimeout: { enabled: true, value: 5 } }),
      )],
      requests: timed('oas-timeout'),
    },
  ],
};
