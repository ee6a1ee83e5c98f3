// APIs that demand a client certificate, and a gRPC caller who is refused.
import { certificate, classic, extendedPaths, extension, oas, refuses } from '../support/builders.mjs';

const authority = certificate('authority', { isAuthority: true });
const issued = certificate('issued', { issuer: authority });
const pinned = certificate('pinned');
const stranger = certificate('stranger');
/** The stranger's own certificate and key, followed by someone else's certificate. */
const borrower = { ...stranger, cert: stranger.cert + pinned.cert };

const REQUIRED = 'Client TLS certificate is required';
const demanding = (...names) => ({ use_mutual_tls_auth: true, client_certificates: names });
const callers = (id) => [
  { name: `${id} without`, path: `/${id}/a` },
  Object.entries({ issued, pinned, stranger }).map(([name, own]) => ({ name: `${id} with ${name}`, path: `/${id}/a`, certificate: own })),
];

export default {
  tls: certificate('gateway'),
  files: { 'authority.pem': authority.cert, 'pinned.pem': pinned.cert },
  placeholders: { issued: issued.id, pinned: pinned.id, stranger: stranger.id },
  cases: [
    {
      name: 'a pinned certificate and an authority',
      apis: [
        classic('open'),
        classic('pin', demanding('{{folder}}/pinned.pem')),
        classic('inline', demanding(pinned.cert)),
        classic('issuer', demanding('{{folder}}/authority.pem')),
        classic('nobody', demanding()),
        oas('oas', extension({ server: { clientCertificates: { enabled: true, allowlist: ['{{folder}}/pinned.pem', '{{folder}}/authority.pem'] } } })),
      ],
      requests: ['open', 'pin', 'inline', 'issuer', 'nobody', 'oas'].map(callers),
    },
    {
      name: 'where Tyk lets a stranger in',
      apis: [classic('lax', demanding('{{folder}}/pinned.pem'), extendedPaths({ ignored: [{ path: '/health', method: 'GET' }] }))],
      requests: [
        { path: '/lax/health', departure: refuses(403, REQUIRED, 'An endpoint that needs no token still needs the certificate') },
        {
          path: '/lax/a',
          certificate: borrower,
          departure: refuses(403, 'Certificate with SHA256 {{stranger}} not allowed', 'Only the certificate whose key the caller holds counts'),
        },
      ],
    },
    {
      name: 'a gRPC caller',
      apis: [classic('grpc', demanding('{{folder}}/pinned.pem'))],
      requests: [{
        method: 'POST',
        path: '/grpc/Shop/Buy',
        http2: true,
        headers: { 'content-type': 'application/grpc' },
        departure: { reason: 'A gRPC caller gets a gRPC status', status: 200, body: '', 'header.grpc-status': '16', 'header.grpc-message': REQUIRED },
      }],
    },
  ],
};
