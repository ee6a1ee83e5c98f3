// Runs a passkey ceremony for the page's passkey button, which stays hidden where that cannot work,
// and offers passkeys in the autofill of a field that asks for them.
'use strict';

(() => {
  const button = document.getElementById('passkey');
  const problem = document.getElementById('passkey-problem');
  if (!(button instanceof HTMLButtonElement) || !problem || !window.PublicKeyCredential) return;
  const { ceremony, action = '', interaction = '', token = '', unused = '', known = '', expired = '' } = button.dataset;
  const fields = { interaction, form_token: token };
  const nameField = document.getElementById('passkey-name');
  const CHECK_EVERY_MS = 5000;
  /** The part of a challenge's life after which autofill gets another. The rest is for the person's answer. */
  const RENEW_AT = 0.6;
  /** Ends the request that autofill is waiting on. A page can have only one request at a time. */
  let autofill = new AbortController();
  /** By the wall clock, which unlike a timer goes on while the device sleeps. */
  let renewAt = 0;

  /** @param {string} text base64url */
  const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (letter) => letter.charCodeAt(0));

  /** @param {ArrayBuffer} bytes */
  const encode = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, '-').replace(/\//g, '_').replace(/=/g, '');

  /** @param {{id: string}[]} descriptors */
  const decodeIds = (descriptors) => descriptors.map((descriptor) => ({ ...descriptor, id: decode(descriptor.id) }));

  /** @param {any} options the server's, with their bytes in base64url */
  async function create(options) {
    const user = { ...options.user, id: decode(options.user.id) };
    const publicKey = { ...options, user, challenge: decode(options.challenge), excludeCredentials: decodeIds(options.excludeCredentials) };
    const made = await navigator.credentials.create({ publicKey });
    const response = /** @type {AuthenticatorAttestationResponse} */ (/** @type {PublicKeyCredential} */ (made).response);
    return { attestationObject: encode(response.attestationObject), clientDataJSON: encode(response.clientDataJSON), transports: [] };
  }

  /**
   * @param {any} options as for `create`
   * @param {CredentialRequestOptions} manner
   */
  async function get(options, manner = {}) {
    const publicKey = { ...options, challenge: decode(options.challenge), allowCredentials: decodeIds(options.allowCredentials) };
    const found = /** @type {PublicKeyCredential} */ (await navigator.credentials.get({ ...manner, publicKey }));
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
    renewAt = Infinity;
    const form = Object.assign(document.createElement('form'), { method: 'post', action });
    for (const [name, value] of Object.entries(values)) {
      form.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
    }
    document.body.appendChild(form).submit();
  }

  const sentFields = () => (nameField instanceof HTMLInputElement ? { ...fields, name: nameField.value } : fields);

  /** @param {AbortSignal | null} signal */
  const askForOptions = (signal = null) => fetch(action, { method: 'POST', body: new URLSearchParams({ ...sentFields(), challenge: '1' }), redirect: 'manual', signal });

  /** @param {object} answer */
  const send = (answer) => post({ ...sentFields(), credential: JSON.stringify({ ...answer, type: 'public-key', clientExtensionResults: {} }) });

  /** @param {string} text */
  const report = (text) => Object.assign(problem, { textContent: text, hidden: false });

  /** Web Authentication §5.1.4: a conditional request waits for as long as the page is open, but its challenge expires. */
  const renewAutofill = async () => {
    if (document.hidden || button.disabled || Date.now() < renewAt) return;
    autofill.abort();
    autofill = new AbortController();
    const { signal } = autofill;
    // In case the server cannot be reached.
    renewAt = Date.now() + 6 * CHECK_EVERY_MS;
    try {
      const reply = await askForOptions(signal);
      if (reply.ok) {
        const options = await reply.json();
        renewAt = Date.now() + options.timeout * RENEW_AT;
        send(await get(options, { mediation: 'conditional', signal }));
      } else if (reply.status < 500 && reply.status !== 429) {
        renewAt = Infinity;
        report(expired);
      }
    } catch {
      // The person has asked for nothing, so there is nothing to tell them. The next renewal tries again.
    }
  };

  async function startAutofill() {
    if (!document.querySelector('input[autocomplete~=webauthn]') || !(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
    setInterval(renewAutofill, CHECK_EVERY_MS);
    for (const event of ['visibilitychange', 'focusin']) document.addEventListener(event, renewAutofill);
    // Back can bring the page out of the browser's cache, with its request ended.
    window.addEventListener('pageshow', (event) => {
      if (event.persisted) renewAt = 0;
    });
    await renewAutofill();
  }

  button.addEventListener('click', async () => {
    button.disabled = problem.hidden = true;
    autofill.abort();
    try {
      const reply = await askForOptions();
      // The sign-in has moved on or run out, or the name is refused, and the server's page says which.
      if (!reply.ok) return post({ ...sentFields(), challenge: '1' });
      const options = await reply.json();
      send(await (ceremony === 'create' ? create(options) : get(options)));
    } catch (error) {
      report(error instanceof DOMException && error.name === 'InvalidStateError' ? known : unused);
      renewAt = 0;
    } finally {
      button.disabled = false;
    }
  });

  nameField?.addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && !event.isComposing) button.click();
  });

  void startAutofill();
  button.parentElement?.removeAttribute('hidden');
  for (const element of document.querySelectorAll('[data-with-passkeys]')) element.removeAttribute('hidden');
  for (const element of document.querySelectorAll('[data-without-passkeys]')) element.remove();
})();
