// TLS and proxies on the way to upstreams.
import { X509Certificate } from 'node:crypto';
import { certificate, classic, extension, oas, refuses } from '../support/builders.mjs';

const authority = certificate('authority', { isAuthority: true });
const issued = certificate('server', { issuer: authority });
const named = certificate('127.0.0.1', { issuer: authority, names: 'DNS:other.test' });
const own = certificate('127.0.0.1');
const client = certificate('gateway');
const publicKey = ({ cert }) => new X509Certificate(cert).publicKey.export({ type: 'spki', format: 'pem' });
const serving = ({ cert, key }, options) => ({ tls: { cert, key, ...options } });

const FAILED = 'There was a problem proxying the request';
const fails = { reason: 'An upstream that cannot be reached gives 502', status: 502 };
const transport = (fields) => ({ proxy: { transport: fields } });
const pins = (host, file) => ({ pinned_public_keys: { [host]: `{{folder}}/${file}` } });
const called = (name, api, departure) => ({ name, apis: [api], requests: [{ path: `/${name}/a`, departure }] });
const inClassic = (name, upstream, part, departure) => called(name, classic(name, { proxy: { target_url: `https://{{${upstream}}}` } }, part), departure);
const inOas = (name, upstream, fields, departure) => called(name, oas(name, extension({ upstream: { url: `https://{{${upstream}}}`, ...fields } })), departure);

export default {
  files: { 'ca.pem': authority.cert, 'client.pem': client.pem, 'own.pem': publicKey(own) },
  env: { SSL_CERT_FILE: '{{folder}}/ca.pem' },
  upstreams: {
    issued: serving(issued),
    named: serving(named),
    own: serving(own),
    old: serving(issued, { maxVersion: 'TLSv1.2' }),
    modern: serving(issued, { minVersion: 'TLSv1.3' }),
    asking: serving(issued, { requestCert: true, rejectUnauthorized: false }),
    appending: serving({ cert: issued.cert + own.cert, key: issued.key }),
    proxy: {},
  },
  cases: [
    inClassic('certificate', 'asking', { upstream_certificates: { '127.0.0.1': '{{folder}}/client.pem' } }),
    inClassic('other-host', 'asking', { upstream_certificates: { 'other.test': '{{folder}}/client.pem' } }),
    inOas('oas-certificate', 'asking', { mutualTLS: { enabled: true, domainToCertificateMapping: [{ domain: '*', certificate: '{{folder}}/client.pem' }] } }),
    inClassic('pinned', 'own', pins('*', 'own.pem')),
    inClassic('wrong-pin', 'issued', pins('127.0.0.1', 'own.pem'), fails),
    inClassic('appended-pin', 'appending', pins('*', 'own.pem'), refuses(502, FAILED, 'A pinned key must be the server\'s own, or have signed its certificate')),
    inClassic('unpinned-host', 'own', pins('other.test', 'own.pem'), refuses(502, FAILED, 'A host without pins is verified as usual')),
    inOas('oas-pinned', 'own', { certificatePinning: { enabled: true, domainToPublicKeysMapping: [{ domain: '*', publicKeys: ['{{folder}}/own.pem'] }] } }),
    inClassic('untrusted', 'own', {}, fails),
    inClassic('unverified', 'own', transport({ ssl_insecure_skip_verify: true })),
    inClassic('too-old', 'old', transport({ ssl_min_version: 772 }), fails),
    inClassic('too-new', 'modern', transport({ ssl_max_version: 771 }), fails),
    inOas('oas-versions', 'old', { tlsTransport: { minVersion: '1.2', maxVersion: '1.3' } }),
    inClassic('cipher', 'old', transport({ ssl_ciphers: ['TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384'] })),
    inClassic('wrong-cipher', 'old', transport({ ssl_ciphers: ['TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384'] }), fails),
    inClassic('common-name', 'named', transport({ ssl_force_common_name_check: true })),
    inOas('wrong-common-name', 'issued', { tlsTransport: { forceCommonNameCheck: true } }, fails),
    inClassic('untrusted-common-name', 'own', transport({ ssl_force_common_name_check: true }), refuses(502, FAILED, 'The issuer is checked beside the common name')),
    ...[
      inClassic('proxied', 'issued', transport({ proxy_url: 'http://{{proxy}}' })),
      inOas('oas-proxied', 'issued', { proxy: { enabled: true, url: 'http://{{proxy}}' } }),
    ].map((it) => ({ ...it, requests: it.requests.map((request) => ({ ...request, ignore: ['sent.user-agent'] })) })),
  ],
};
