// Paths with `skip_url_cleaning` and `skip_target_path_escaping`.
import { classic, extendedPaths, oas, refuses } from '../support/builders.mjs';

const blocked = refuses(403, 'Requested endpoint is forbidden', 'Rules also see a path without its empty segments');

export default {
  settings: { http_server_options: { skip_url_cleaning: true, skip_target_path_escaping: true } },
  cases: [
    {
      name: 'kept as sent',
      apis: [classic('kept', extendedPaths({ black_list: [{ path: '/a/admin', method: 'GET' }] })), oas('described')],
      requests: [
        ...['/kept/get/http://example.invalid', '/kept//a', '/kept/%7e%c3%a9', '/kept/(a,b)?c=d', '/described/a//b'].map((path) => ({ path })),
        { path: '/kept/a//admin', departure: blocked },
        { path: '/kept/a/../b', departure: { reason: 'Dot segments are always resolved', calls: ['main GET /b'] } },
      ],
    },
  ],
};
