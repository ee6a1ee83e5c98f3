// Versions that a header, a query parameter or the path chooses, and those that are APIs of their own.
import { classic, classicJwt, extension, oas, policy } from '../support/builders.mjs';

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
    {
      name: 'in the path',
      apis: [
        classic('kept', versioned({ location: 'url' })),
        classic('cut', versioned({ location: 'url', strip_path: true })),
        classic('pattern', versioned({ location: 'url', strip_versioning_data: true, url_versioning_pattern: '^v\\d$', fallback_to_default: true }, { default_version: 'v1' })),
      ],
      requests: ['/kept/v2/a', '/kept/v9/a', '/kept/', '/cut/v2/a?x=1', '/cut/v1/', '/cut/v1', '/pattern/v2/a', '/pattern/v9/a', '/pattern/a/b'].map((path) => ({ path })),
    },
    {
      name: 'with an end',
      apis: [classic('ending', { expiration: '2099-01-02 03:04' })],
      requests: [{ path: '/ending/a' }],
    },
    {
      name: 'as APIs of their own',
      apis: [
        classic('base', { definition: { enabled: true, name: 'v1', default: 'self', location: 'header', key: 'version', strip_versioning_data: true, versions: { v2: 'child', v3: 'gone' } } }),
        classic('strict', { definition: { enabled: true, name: 'v1', location: 'header', key: 'version', versions: { v2: 'child' } } }),
        classic('child', classicJwt('child'), { internal: true, proxy: { target_url: 'http://{{second}}' } }),
      ],
      policies: [policy('child', ['child'])],
      requests: [...byHeader('/base/a', ['v1', 'v2', 'v3', 'v9', undefined]), ...byHeader('/base/b', ['v2'], { token: {} }), ...byHeader('/strict/a', [undefined]), { path: '/child/a' }],
    },
    {
      name: 'as OAS APIs of their own',
      apis: [
        oas('parent', extension({ info: { versioning: { enabled: true, name: 'v1', default: 'v2', location: 'url', stripVersioningData: true, urlVersioningPattern: '^v', fallbackToDefault: true, versions: [{ name: 'v2', id: 'offspring' }] } } })),
        oas('offspring', extension({ upstream: { url: 'http://{{second}}' } })),
      ],
      requests: ['/parent/v1/a', '/parent/v2/a', '/parent/v9/a', '/parent/a/b', '/parent/', '/offspring/a'].map((path) => ({ path })),
    },
  ],
};
