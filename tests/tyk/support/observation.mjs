// Reduces an exchange to the flat fields that are compared.

/** These belong to one connection or one moment. */
const INCIDENTAL = ['connection', 'content-length', 'date', 'keep-alive', 'transfer-encoding', ':method', ':path', ':scheme'];
/** Sent with each request, since Go would otherwise add its own. */
export const USUAL_HEADERS = { 'user-agent': 'comparison', 'accept-encoding': 'identity' };

function headerFields(prefix, headers) {
  const names = Object.keys(headers).filter((name) => !INCIDENTAL.includes(name)).sort();
  return Object.fromEntries(names.map((name) => [`${prefix}.${name}`, headers[name]]));
}

/** For short recordings, a header with its usual value is left out, and noted only if it is missing. */
function callFields({ upstream, headers: { ':authority': authority, ...received }, body, certificate }, index) {
  const prefix = index === 0 ? 'sent' : `sent${index + 1}`;
  const headers = { host: authority, ...received };
  for (const [name, usual] of Object.entries({ ...USUAL_HEADERS, host: `{{${upstream}}}`, 'x-forwarded-for': '127.0.0.1' })) {
    if (headers[name] === usual) delete headers[name];
    else headers[name] ??= '(missing)';
  }
  return {
    ...headerFields(prefix, headers),
    ...(body !== '' && { [`${prefix}.body`]: body }),
    ...(certificate && { [`${prefix}.certificate`]: certificate }),
  };
}

export function observation({ status, headers, trailers, body, calls }) {
  const fields = {
    status,
    body,
    calls: calls.map(({ upstream, method, url }) => `${upstream} ${method} ${url}`),
    ...headerFields('header', headers),
    ...headerFields('trailer', trailers),
    ...Object.assign({}, ...calls.map(callFields)),
  };
  if (Number(fields['header.x-ratelimit-reset']) > 1e9) fields['header.x-ratelimit-reset'] = '{{time}}';
  return fields;
}
