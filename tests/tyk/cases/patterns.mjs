// Go's regular expressions, where other libraries read them otherwise.
import { classic, classicJwt, extendedPaths, policy, refuses } from '../support/builders.mjs';

/** A pattern, and paths to try it on. */
const PATTERNS = [
  ['[\\w-.]+', 'a-b.c', 'a,b'],
  ['\\Qa.b\\E+', 'a.bb', 'axb'],
  ['a{b', 'a%7Bb', 'ab'],
  ['[[]a]', '%5Ba%5D', 'a'],
  ['[a&&b]', '&', 'c'],
  ['[+--]', ',', 'a'],
  ['[a~~b]', '~', 'c'],
  ['é\\w', '%C3%A9a', '%C3%A9%C3%A9'],
  ['é\\ba', '%C3%A9a', '%C3%A9'],
  ['\\101\\x42', 'AB', 'ab'],
  ['\\<a\\>', '%3Ca%3E', 'a'],
  ['a.b', 'a%C3%A9b', 'ab'],
];

const ALSO_BLOCKED = ['/block/7/%C3%A9%C3%A9', '/block/10/a'];
const BOTH_READINGS = refuses(403, 'Requested endpoint is forbidden', 'A restriction also covers what it would in the syntax of Rust\'s regex');
const written = PATTERNS.map(([pattern], at) => `/${at}/${pattern}$`);
const requests = (id, more) => PATTERNS.flatMap(([, ...paths], at) => paths.map((path) => ({ path: `/${id}/${at}/${path}`, ...more })));

export default {
  cases: [
    {
      name: 'in a block list',
      apis: [classic('block', extendedPaths({ black_list: written.map((path) => ({ path, method: 'GET' })) }))],
      requests: requests('block').map((request) => ({ ...request, departure: ALSO_BLOCKED.includes(request.path) ? BOTH_READINGS : undefined })),
    },
    {
      name: 'in a policy',
      apis: [classic('grant', classicJwt('grant'))],
      policies: [policy('grant', { grant: { allowed_urls: written.map((url) => ({ url, methods: ['GET'] })) } })],
      requests: requests('grant', { token: {} }),
    },
  ],
};
