// What a person does with the addresses that the suite hands out, in Chromium.
import { launchProfile, logIn } from '../../interop/support/browser.mjs';

/** A page that comes again and again is a fault, not something to click through. */
const MOST_PAGES = 8;

/** Runs in the page. Gives nothing while the page is loading, or will go on by itself. */
function kindOfPage(issuer) {
  const { document, location, performance, wasHandled } = globalThis;
  if (wasHandled || location.protocol !== 'https:') return undefined;
  if (location.origin !== issuer) return location.pathname.endsWith('/authorize') ? undefined : 'app';
  if (document.readyState !== 'complete') return undefined;
  if (document.querySelector('meta[http-equiv=refresh], script[src*=continue]')) return undefined;
  if (document.querySelector('#password')) return 'login';
  const isSigningOut = ['/oauth/logout', '/signin/end'].includes(location.pathname);
  if (document.querySelector('#allow')) return isSigningOut ? 'sign out?' : 'consent';
  if (performance.getEntriesByType('navigation')[0].responseStatus >= 400) return 'error';
  return isSigningOut ? 'signed out' : 'other';
}

/** Runs in the page. */
function post(url) {
  const { document } = globalThis;
  const { origin, pathname, searchParams } = new URL(url);
  const form = Object.assign(document.createElement('form'), { method: 'post', action: origin + pathname });
  for (const [name, value] of searchParams) form.append(Object.assign(document.createElement('input'), { name, value }));
  document.body.append(form);
  form.submit();
}

export class Person {
  static async open(suite, issuer, user) {
    // The suite's pages name scripts and fonts on the internet, and work without them.
    const onlyLoopback = `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${suite.hostname}, EXCLUDE 127.0.0.1`;
    const context = await launchProfile({ ignoreHTTPSErrors: true, viewport: { width: 640, height: 720 }, locale: 'en' }, onlyLoopback);
    context.setDefaultTimeout(60_000);
    return Object.assign(new Person(), { context, issuer, user });
  }

  /**
   * Opens the address, signs in and agrees, and gives the kind of page at which that ends.
   * `stopAt` is a kind of page to go no further than, and `decision` the answer to a question. `onPage` hears of each kind.
   */
  async visit({ url, method }, { stopAt, decision = 'allow', onPage } = {}) {
    // A new tab, as the suite's own pages open one: the last tab may still be going somewhere.
    const page = await this.context.newPage();
    this.page = page;
    await (method === 'POST' ? page.evaluate(post, url) : page.goto(url, { waitUntil: 'commit' }));
    for (let count = 0; count < MOST_PAGES; count++) {
      const kind = await (await page.waitForFunction(kindOfPage, this.issuer, { polling: 50 })).jsonValue();
      await onPage?.(kind, page);
      if (kind === stopAt || !['login', 'consent', 'sign out?'].includes(kind)) return kind;
      await page.evaluate(() => { globalThis.wasHandled = true; });
      await (kind === 'login' ? logIn(page, this.user) : page.press(`#${decision}`, 'Enter'));
    }
    throw new Error(`the browser was still being asked after ${MOST_PAGES} pages, at ${page.url()}`);
  }

  /** The suite's frame asks ours once, half a second after it has loaded. On a busy machine, ours may not be there by then. */
  loadOurSessionFrameFirst() {
    return this.context.route('**/rp_session_iframe*', async (route) => {
      const ours = await (await route.request().frame().page().waitForSelector('#op_iframe', { state: 'attached' })).contentFrame();
      await ours.waitForURL(`${this.issuer}/**`);
      await route.continue();
    });
  }

  /** Every module begins signed out. */
  async forget() {
    // The first tab stays, since the browser would end with its last.
    await Promise.all(this.context.pages().slice(1).map((page) => page.close()));
    await this.context.clearCookies();
  }

  leave() {
    return this.context.close();
  }
}
