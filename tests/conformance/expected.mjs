// Every result other than PASSED that a run accepts, by module.
//
// `finding` must match each failure, warning or skip in the module's log. `look` describes the page that the suite wants
// a person to look at: its kind, words that it `says`, and an element that it `has`.

const review = (look) => ({ result: 'REVIEW', look });
const error = (says) => review({ page: 'error', says });
const loginPageWith = (has) => review({ page: 'login', has, goesNoFurther: true });

const LOGIN_AGAIN = review({ page: 'login' });
const UNREGISTERED_REDIRECT = error(/redirect_uri/);
const BAD_REQUEST_URI = error(/invalid_request_uri/);
const SIGNED_OUT = review({ page: 'signed out', says: /You’re signed out/ });
const UNREGISTERED_WAY_BACK = error(/post_logout_redirect_uri is not registered/);
const BAD_HINT = error(/id_token_hint is not an ID token from this provider/);
/** Postern neither issues nor accepts a JWT without a signature. The suite allows that. */
const NOTHING_UNSIGNED = { result: 'SKIPPED', finding: /^[\w-]+: The test was skipped: .*\bnone\b/ };

export default {
  // The suite's list of known claims lacks `sid`, which the logout specifications register. Every ID token has it,
  // since signing out by a hint rests on it.
  'fapi2-security-profile-final-test-claims-parameter-identity-claims': {
    result: 'WARNING', finding: /^CheckForUnexpectedClaimsInIdToken: .* \(sid\)$/,
  },

  'oidcc-idtoken-unsigned': NOTHING_UNSIGNED,
  'oidcc-request-uri-unsigned': NOTHING_UNSIGNED,
  'oidcc-request-uri-unsigned-supported-correctly-or-rejected-as-unsupported': NOTHING_UNSIGNED,
  'oidcc-unsigned-request-object-supported-correctly-or-rejected-as-unsupported': NOTHING_UNSIGNED,
  'oidcc-ensure-request-object-with-redirect-uri': NOTHING_UNSIGNED,
  'oidcc-client-test-idtoken-sig-none': NOTHING_UNSIGNED,

  'oidcc-prompt-login': LOGIN_AGAIN,
  'oidcc-max-age-1': LOGIN_AGAIN,
  'oidcc-ensure-registered-redirect-uri': UNREGISTERED_REDIRECT,
  'oidcc-ensure-redirect-uri-in-authorization-request': UNREGISTERED_REDIRECT,
  'oidcc-redirect-uri-query-added': UNREGISTERED_REDIRECT,
  'oidcc-redirect-uri-query-mismatch': UNREGISTERED_REDIRECT,
  'oidcc-registration-logo-uri': loginPageWith('img[src$="/images/openid.png"]'),
  'oidcc-registration-policy-uri': loginPageWith('a[href^="https:"]:text("Privacy")'),
  'oidcc-registration-tos-uri': loginPageWith('a[href^="https:"]:text("Terms")'),

  'fapi2-security-profile-final-par-attempt-reuse-request_uri': BAD_REQUEST_URI,
  'fapi2-security-profile-final-par-attempt-to-use-expired-request_uri': BAD_REQUEST_URI,
  'fapi2-security-profile-final-par-attempt-to-use-request_uri-for-different-client': BAD_REQUEST_URI,

  'oidcc-rp-initiated-logout-bad-post-logout-redirect-uri': UNREGISTERED_WAY_BACK,
  'oidcc-rp-initiated-logout-query-added-to-post-logout-redirect-uri': UNREGISTERED_WAY_BACK,
  'oidcc-rp-initiated-logout-modified-id-token-hint': BAD_HINT,
  'oidcc-rp-initiated-logout-bad-id-token-hint': BAD_HINT,
  'oidcc-rp-initiated-logout-no-id-token-hint': error(/needs an id_token_hint or a client_id/),
  'oidcc-rp-initiated-logout-no-params': SIGNED_OUT,
  'oidcc-rp-initiated-logout-no-post-logout-redirect-uri': SIGNED_OUT,
  'oidcc-rp-initiated-logout-only-state': SIGNED_OUT,
};
