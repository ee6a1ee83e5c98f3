// Patterns are relative to the top of the checkout, where .ci/run starts eslint.
import js from '@eslint/js';
import globals from 'globals';

const BROWSER_SCRIPTS = ['static/**/*.js', 'tests/interop/spa/**/*.js'];
/** These are steps of a protocol rather than comforts, so the oldest browsers must run them too. */
const ES5_SCRIPTS = ['static/{check-session,continue,cookie-check}.js'];

export default [
  { ignores: ['**/target/', '**/.venv/'] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: 'error',
      'no-implicit-coercion': 'error',
      'no-var': 'error',
      'prefer-const': 'error',
    },
  },
  { files: BROWSER_SCRIPTS, languageOptions: { sourceType: 'script', globals: globals.browser } },
  { files: ES5_SCRIPTS, languageOptions: { ecmaVersion: 5 }, rules: { 'no-var': 'off' } },
  { ignores: BROWSER_SCRIPTS, languageOptions: { globals: globals.nodeBuiltin } },
];
