// Lists of allowed and blocked addresses, and their switches.
import { classic, extension, oas, refuses } from '../support/builders.mjs';

const ALLOW = ['127.0.0.0/29', '::ffff:127.0.0.9'];
const BLOCK = ['127.0.0.3'];
const callers = (id) => [2, 3, 8, 9].map((host) => ({ name: `${id} from 127.0.0.${host}`, path: `/${id}/a`, from: `127.0.0.${host}` }));
const lists = { allowed_ips: ALLOW, blacklisted_ips: BLOCK };
const off = { ip_access_control_disabled: true };
const inOas = (enabled) => extension({ server: { ipAccessControl: { enabled, allow: ALLOW, block: BLOCK } } });

const APIS = {
  classic: classic('classic', lists),
  off: classic('off', lists, off),
  'older-allow': classic('older-allow', lists, off, { enable_ip_whitelisting: true }),
  'older-block': classic('older-block', lists, off, { enable_ip_blacklisting: true }),
  empty: classic('empty', { enable_ip_whitelisting: true, allowed_ips: [] }),
  oas: oas('oas', inOas(true)),
  'oas-off': oas('oas-off', inOas(false)),
};

export default {
  cases: [
    { name: 'lists and switches', apis: Object.values(APIS), requests: Object.keys(APIS).map(callers) },
    {
      name: 'a caller who names another address',
      apis: [classic('office', { allowed_ips: ['192.0.2.1'] })],
      requests: ['x-forwarded-for', 'x-real-ip'].map((name) => ({
        name,
        path: '/office/a',
        headers: { [name]: '192.0.2.1' },
        departure: refuses(403, 'access from this IP has been disallowed', 'Only trusted_proxies may name the caller'),
      })),
    },
  ],
};
