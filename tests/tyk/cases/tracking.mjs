// The analytics switches change no answer.
import { classic, extendedPaths, extension, oas, operation } from '../support/builders.mjs';

const ON = { enabled: true };
const requests = (id) => ['seen', 'unseen'].map((path) => ({ method: 'POST', path: `/${id}/${path}?a=1`, headers: { 'x-team': 'red' }, body: { a: 1 } }));

export default {
  cases: [
    {
      name: 'in Classic',
      apis: [classic('classic', { tag_headers: ['x-team'], enable_detailed_recording: true, detailed_tracing: true }, extendedPaths({
        track_endpoints: [{ path: '/seen', method: 'POST' }],
        do_not_track_endpoints: [{ path: '/unseen', method: 'POST' }],
      }))],
      requests: requests('classic'),
    },
    {
      name: 'in OAS',
      apis: [oas(
        'oas',
        extension({ server: { detailedActivityLogs: ON, detailedTracing: ON }, middleware: { global: { trafficLogs: { ...ON, tagHeaders: ['x-team'] } } } }),
        operation('POST', '/seen', { trackEndpoint: ON }),
        operation('POST', '/unseen', { doNotTrackEndpoint: ON }),
      )],
      requests: requests('oas'),
    },
  ],
};
