// Posts an upstream's answer back to the server, which never sees a fragment.
'use strict';

{
  const answer = new URLSearchParams(location.hash.slice(1));
  const form = document.querySelector('form');
  if (form && answer.has('state')) {
    // Tokens do not belong in the history.
    history.replaceState(null, '', location.pathname);
    for (const [name, value] of answer) {
      form.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
    }
    // A field named "submit" would hide the form's own method.
    HTMLFormElement.prototype.submit.call(form);
  }
}
