// Requests that wait for their caller's rate.
import { classic, classicJwt, oas, oasJwt, policy, times } from '../support/builders.mjs';

const SOON = { rate: 1, per: 1, quota_max: 10, quota_renewal_rate: 3600 };
const throttle = (interval, retries) => ({ throttle_interval: interval, throttle_retry_limit: retries });
const twice = (id) => times(2, { path: `/${id}/a`, token: {} });

export default {
  cases: [
    {
      name: 'waiting under two policies that each give half',
      apis: [classic('waits', classicJwt('interval', 'retries'))],
      policies: [policy('interval', ['waits'], { ...SOON, ...throttle(0.55, -1) }), policy('retries', ['waits'], { ...SOON, ...throttle(0.01, 6) })],
      requests: [
        { path: '/waits/a', token: {} },
        { name: 'again', path: '/waits/a', token: {}, departure: { reason: 'A throttled request is counted once', 'header.x-ratelimit-remaining': '8' } },
      ],
    },
    {
      name: 'giving up',
      apis: [oas('gives-up', oasJwt({ defaultPolicies: ['gives-up'] }))],
      policies: [policy('gives-up', ['gives-up'], { rate: 1, per: 60, ...throttle(0.02, 2) })],
      requests: twice('gives-up'),
    },
    {
      name: 'not for the API\'s own rate',
      apis: [classic('shared', classicJwt('shared'), { global_rate_limit: { rate: 1, per: 60 } })],
      policies: [policy('shared', ['shared'], { rate: 9, per: 60, ...throttle(20, 5) })],
      requests: twice('shared'),
    },
  ],
};
