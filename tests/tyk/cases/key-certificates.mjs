// Client certificates that stand for an API key, and keys that are bound to certificates.
import { ORG, certificate, classic, control, extension, oas, refuses, rights } from '../support/builders.mjs';

const partner = certificate('partner');
const colleague = certificate('colleague');
const APIS = ['classic', 'older', 'newer', 'plain', 'mutual'];
const session = (fields) => ({ org_id: ORG, access_rights: rights(APIS), ...fields });
const keyScheme = (scheme, authentication) => ({
  security: [{ key: [] }],
  components: { securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'Authorization' } } },
  ...extension({ server: { authentication: { enabled: true, securitySchemes: { key: { enabled: true, ...scheme } }, ...authentication } } }),
});
const callers = (id, headers) => [
  { name: `${id} without`, path: `/${id}/a`, headers },
  Object.entries({ partner, colleague }).map(([name, own]) => ({ name: `${id} with ${name}`, path: `/${id}/a`, headers, certificate: own })),
];

export default {
  tls: certificate('gateway'),
  files: { 'partner.pem': partner.cert, 'colleague.pem': colleague.cert },
  placeholders: { partner: partner.id, colleague: colleague.id },
  apis: [
    classic('classic', { use_keyless: false, auth_configs: { authToken: { use_certificate: true } } }),
    oas('older', keyScheme({ enableClientCertificate: true })),
    oas('newer', keyScheme({}, { certificateAuth: { enabled: true } })),
    classic('plain', { use_keyless: false }),
    classic('mutual', { use_keyless: false, use_mutual_tls_auth: true, client_certificates: ['{{folder}}/partner.pem', '{{folder}}/colleague.pem'] }),
  ],
  async setUp(client) {
    if (client.gateway === 'tyk') await client.exchange(control('POST', `/tyk/certs?org_id=${ORG}`, { body: partner.cert }));
  },
  cases: [
    {
      name: 'a certificate as the key',
      requests: [
        control('POST', '/tyk/keys/create', { body: session({ certificate: `${ORG}{{partner}}` }), keep: { hash: 'key_hash' } }),
        ['classic', 'older', 'newer'].map((id) => callers(id, {})),
        {
          path: '/plain/a',
          headers: { authorization: `${ORG}{{partner}}` },
          departure: refuses(401, 'Client certificate required', 'A certificate\'s hash is no secret, so it is no key'),
        },
      ],
    },
    {
      name: 'a key that is bound to a certificate',
      requests: [
        control('POST', '/tyk/keys/bound', { body: session({ mtls_static_certificate_bindings: [`${ORG}{{partner}}`] }), keep: { bound: 'key_hash' } }),
        ['mutual', 'plain'].map((id) => callers(id, { authorization: 'bound' })),
      ],
    },
  ],
};
