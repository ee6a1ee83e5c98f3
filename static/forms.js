// Comforts only: every page works without this script.
'use strict';

// A second click would spend the sign-in twice, and the person would see the second answer: an error.
const RESUBMIT_AFTER_MS = 4000;
for (const form of document.forms) {
  let submittedAt = -Infinity;
  form.addEventListener('submit', (event) => {
    if (!form.hasAttribute('data-once')) return;
    if (event.timeStamp - submittedAt < RESUBMIT_AFTER_MS) event.preventDefault();
    else submittedAt = event.timeStamp;
  });
}

for (const button of document.querySelectorAll('[data-reveals]')) {
  const input = document.getElementById(button.getAttribute('data-reveals') ?? '');
  if (!(input instanceof HTMLInputElement)) continue;
  const toShow = [button.textContent, button.ariaLabel];
  const toHide = [button.getAttribute('data-hide'), button.getAttribute('data-hide-label')];
  /** @param {boolean} shown */
  const show = (shown) => {
    input.type = shown ? 'text' : 'password';
    [button.textContent, button.ariaLabel] = shown ? toHide : toShow;
  };
  button.removeAttribute('hidden');
  button.addEventListener('click', () => show(input.type === 'password'));
  // Browsers remember what was sent from a text field.
  input.form?.addEventListener('submit', () => show(false));
}
