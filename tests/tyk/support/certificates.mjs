// Makes certificates with openssl.
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { onPath, scratchFolder } from '../../interop/support/process.mjs';

/** Valid for 127.0.0.1, and self-signed unless it has an `issuer`. `pem` holds both halves; `id` is the SHA-256 by which Tyk knows it. */
export function certificate(commonName, { issuer, isAuthority = false, isRsa = false, names = 'IP:127.0.0.1,DNS:localhost' } = {}) {
  const folder = scratchFolder();
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((name) => path.join(folder, name));
  execFileSync(onPath('openssl'), [
    'req', '-x509', '-nodes', '-days', '2',
    ...(isRsa ? ['-newkey', 'rsa:2048'] : ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256']),
    '-subj', `/CN=${commonName}`, '-out', certFile, '-keyout', keyFile,
    '-addext', `basicConstraints=critical,CA:${isAuthority ? 'TRUE' : 'FALSE'}`, '-addext', `subjectAltName=${names}`,
    ...(issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : []),
  ], { stdio: 'pipe' });
  const [cert, key] = [certFile, keyFile].map((file) => fs.readFileSync(file, 'utf8'));
  const id = new X509Certificate(cert).fingerprint256.replaceAll(':', '').toLowerCase();
  return { cert, key, pem: cert + key, certFile, keyFile, id };
}
