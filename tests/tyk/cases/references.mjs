// References inside a URL, and Vault's numbers.
import { classic, extension, oas, version } from '../support/builders.mjs';

const FIELDS = { host: '{{main}}', release: 2, beta: true };
const vault = { answer: { body: { data: { data: FIELDS } } }, unnoted: /^/ };

export default {
  upstreams: { vault },
  settings: { secrets: { shop: '{{main}}' }, kv: { vault: { address: 'http://{{vault}}', token: 'a-token', kv_version: 2 } } },
  cases: [
    {
      name: 'in Classic',
      apis: [classic('classic', { proxy: { target_url: 'http://secrets://shop/v1' } }, version({ global_headers: { 'X-Beta': 'vault://beta' } }))],
      requests: [{ path: '/classic/a' }],
    },
    {
      name: 'in OAS',
      apis: [oas('oas', extension({ upstream: { url: 'http://vault://host/vault://release/api' } }))],
      requests: [{ path: '/oas/a' }],
    },
  ],
};
