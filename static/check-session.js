// The provider's frame of OpenID Connect Session Management §3.2. Old syntax, so that every browser runs it.
'use strict';

(function () {
  var TRUST_AN_ANSWER_MS = 60000;
  var settings = document.documentElement;
  var last = { question: '', answer: '', at: 0 };

  /** @returns {string} */
  function stateCookie() {
    var start = settings.getAttribute('data-cookie') + '=';
    return document.cookie.split('; ').filter(function (pair) {
      return pair.indexOf(start) === 0;
    }).join();
  }

  /** @param {MessageEvent} event */
  function answer(event) {
    var asker = /** @type {Window | null} */ (event.source);
    if (!asker || event.origin === 'null' || typeof event.data !== 'string') return;
    /** @param {string} word */
    var reply = function (word) {
      if (asker) asker.postMessage(word, event.origin);
    };
    var space = event.data.lastIndexOf(' ');
    if (space < 1) return reply('error');
    var url = settings.getAttribute('data-status') +
      '?client_id=' + encodeURIComponent(event.data.slice(0, space)) +
      '&session_state=' + encodeURIComponent(event.data.slice(space + 1)) +
      '&origin=' + encodeURIComponent(event.origin);
    var question = url + ' ' + stateCookie();
    if (question === last.question && Date.now() - last.at < TRUST_AN_ANSWER_MS) return reply(last.answer);

    // An outage is not answered with "error", after which clients stop asking.
    var request = new XMLHttpRequest();
    request.onloadend = function () {
      if (request.status !== 200) {
        var inAnOutage = settings.getAttribute('data-outage');
        if (inAnOutage) reply(inAnOutage);
        return;
      }
      last = { question: question, answer: request.responseText, at: Date.now() };
      reply(last.answer);
    };
    request.open('GET', url);
    request.send();
  }

  window.addEventListener('message', answer);
})();
