// A single-page app as oidc-client-ts documents one. Tests drive `manager` and read the events.
/* global oidc, settings */
'use strict';

const manager = new oidc.UserManager(settings);
globalThis.manager = manager;

function record(event) {
  document.getElementById('events').append(Object.assign(document.createElement('p'), { textContent: event }));
}

manager.events.addUserSignedOut(() => record('signed out elsewhere'));
manager.events.addSilentRenewError((error) => record(`renewal failed: ${error.message}`));

const callbacks = {
  '/callback': () => manager.signinRedirectCallback().then(() => record('signed in')),
  '/silent': () => manager.signinSilentCallback(),
  '/goodbye': () => manager.signoutRedirectCallback().then(({ userState }) => record(`signed out: ${userState}`)),
};
callbacks[location.pathname]?.();
