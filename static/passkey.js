// Runs a passkey ceremony for the page's passkey button, which stays hidden where that cannot work.
'use strict';

(() => {
  const button = document.getElementById('passkey');
  const problem = document.getElementById('passkey-problem');
  if (!(button instanceof HTMLButtonElement) || !problem || !window.PublicKeyCredential) return;
  const { ceremony, action = '', interaction = '', token = '' } = button.dataset;
  const fields = { interaction, form_token: token };

  /** @param {string} text base64url */
  const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (letter) => letter.charCodeAt(0));

  /** @param {ArrayBuffer} bytes */
  const encode = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, '-').replace(/\//g, '_').replace(/=/g, '');

  /** @param {any} options the server's, with their bytes in base64url */
  async function create(options) {
    const user = { ...options.user, id: decode(options.user.id) };
    const excludeCredentials = options.excludeCredentials.map((/** @type {{id: string}} */ known) => ({ ...known, id: decode(known.id) }));
    const made = await navigator.credentials.create({ publicKey: { ...options, user, excludeCredentials } });
    const response = /** @type {AuthenticatorAttestationResponse} */ (/** @type {PublicKeyCredential} */ (made).response);
    return { attestationObject: encode(response.attestationObject), clientDataJSON: encode(response.clientDataJSON), transports: [] };
  }

  /** @param {PublicKeyCredentialRequestOptions} publicKey */
  async function get(publicKey) {
    const found = /** @type {PublicKeyCredential} */ (await navigator.credentials.get({ publicKey }));
    const response = /** @type {AuthenticatorAssertionResponse} */ (found.response);
    return {
      id: found.id,
      authenticatorData: encode(response.authenticatorData),
      clientDataJSON: encode(response.clientDataJSON),
      signature: encode(response.signature),
      userHandle: response.userHandle && encode(response.userHandle),
    };
  }

  /**
   * As a navigation, since the answer may lead on to the app.
   * @param {Record<string, string>} values
   */
  function post(values) {
    const form = Object.assign(document.createElement('form'), { method: 'post', action });
    for (const [name, value] of Object.entries(values)) {
      form.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
    }
    document.body.appendChild(form).submit();
  }

  button.addEventListener('click', async () => {
    button.disabled = problem.hidden = true;
    try {
      const asking = { ...fields, challenge: '1' };
      const reply = await fetch(action, { method: 'POST', body: new URLSearchParams(asking), redirect: 'manual' });
      // The sign-in has moved on or run out, and the server's page says which.
      if (!reply.ok) return post(asking);
      const options = await reply.json();
      options.challenge = decode(options.challenge);
      const answer = await (ceremony === 'create' ? create(options) : get(options));
      post({ ...fields, credential: JSON.stringify({ ...answer, type: 'public-key', clientExtensionResults: {} }) });
    } catch (error) {
      const isKnown = error instanceof DOMException && error.name === 'InvalidStateError';
      problem.textContent = isKnown ? 'This device already has a passkey for your account.' : 'No passkey was used. Try again, or use another way.';
      problem.hidden = false;
    } finally {
      button.disabled = false;
    }
  });

  button.parentElement?.removeAttribute('hidden');
  for (const element of document.querySelectorAll('[data-with-passkeys]')) element.removeAttribute('hidden');
  for (const element of document.querySelectorAll('[data-without-passkeys]')) element.remove();
})();
