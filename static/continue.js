// Presses Continue on a page that only passes the browser on. Old syntax, so that every browser runs it.
'use strict';

(function () {
  var LONGEST_WAIT_FOR_FRAMES_MS = 5000;
  var control = document.getElementById('continue');
  if (document.forms.length > 0) {
    document.forms[0].submit();
  } else {
    setTimeout(function () {
      if (control) control.click();
    }, LONGEST_WAIT_FOR_FRAMES_MS);
  }
})();
