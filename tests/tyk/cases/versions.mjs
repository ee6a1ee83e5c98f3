// Versions that a header or a query parameter chooses.
import { classic, classicJwt, policy } from '../support/builders.mjs';

const versioned = (definition, fields) => ({
  definition: { key: 'version', ...definition },
  version_data: {
    not_versioned: false,
    versions: {
      Default: undefined,
      v1: { name: 'v1' },
      v2: { name: 'v2', override_target: 'http://{{second}}' },
      old: { name: 'old', expires: '2020-01-01 00:00' },
    },
    ...fields,
  },
});

const byHeader = (path, names, fields) => names.map((name) => ({ name: name ?? 'none', path, headers: { version: name }, ...fields }));

export default {
  upstreams: { second: {} },
  cases: [
    {
      name: 'in a header',
      apis: [classic('header', versioned({ location: 'header' }))],
      requests: byHeader('/header/a', ['v1', 'v2', 'old', 'v9', undefined]),
    },
    {
      name: 'in the query',
      apis: [classic('query', versioned({ location: 'url-param' }, { default_version: 'v1' }))],
      requests: ['?version=v2&a=1', '?version=v9', ''].map((query) => ({ path: `/query/a${query}` })),
    },
    {
      name: 'stripped from the query',
      apis: [classic('stripped', versioned({ location: 'url-param', strip_versioning_data: true }))],
      requests: [{ path: '/stripped/a?version=v1&a=1' }],
    },
    {
      name: 'granted by a policy',
      apis: [classic('granted', classicJwt('first'), versioned({ location: 'header' }))],
      policies: [policy('first', { granted: { versions: ['v1'] } })],
      requests: byHeader('/granted/a', ['v1', 'v2'], { token: {} }),
    },
  ],
};
