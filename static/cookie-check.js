// Tells keycloak-js whether the provider's cookies reach a frame on its page. Old syntax, so that every browser runs it.
'use strict';

(function () {
  var settings = document.documentElement;

  /** @returns {boolean} */
  function keepsCookie() {
    var line = settings.getAttribute('data-set') || '';
    document.cookie = line;
    var isKept = document.cookie.split('; ').indexOf(line.split(';')[0]) >= 0;
    document.cookie = settings.getAttribute('data-clear') || '';
    return isKept;
  }

  /** @param {boolean} hasAccess */
  function report(hasAccess) {
    window.parent.postMessage(hasAccess && keepsCookie() ? 'supported' : 'unsupported', '*');
  }

  // A browser that partitions cookies would keep this one, and still hide the session's.
  if (!document.hasStorageAccess) return report(true);
  document.hasStorageAccess().then(report).catch(function () {
    report(false);
  });
})();
