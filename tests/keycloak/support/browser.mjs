// Goes through either server's pages as a browser without scripts would, and never leaves the server.

const MOST_PAGES = 8;
const ENTITIES = { '&amp;': '&', '&#38;': '&', '&quot;': '"', '&#34;': '"' };

const attribute = (tag, name) => tag.match(new RegExp(`\\s${name}="([^"]*)"`))?.[1].replaceAll(/&#?\w+;/g, (entity) => ENTITIES[entity] ?? entity);

export class Browser {
  #cookies = new Map();

  constructor(username, password) {
    Object.assign(this, { username, password });
  }

  /** Gives `{ leadsTo }` when it is sent to an app, else `{ status }` of the page at which it stops; and the `pages` that it filled in. */
  async open(start) {
    const pages = [];
    let [url, body] = [new URL(start), undefined];
    for (let step = 0; step < MOST_PAGES; step += 1) {
      const cookie = [...this.#cookies].map((pair) => pair.join('=')).join('; ');
      const answer = await fetch(url, { method: body ? 'POST' : 'GET', headers: { cookie, accept: 'text/html' }, body, redirect: 'manual' });
      for (const line of answer.headers.getSetCookie()) {
        const [, name, value] = line.match(/^([^=]+)=([^;]*)/);
        if (value) this.#cookies.set(name, value); else this.#cookies.delete(name);
      }
      const [location, html] = [answer.headers.get('location'), await answer.text()];
      if (location) {
        [url, body] = [new URL(location, url), undefined];
        if (!url.href.startsWith(new URL('/realms/', start).href)) return { leadsTo: url, pages };
        continue;
      }
      const form = answer.ok && this.#fillIn(html);
      if (!form || pages.includes(form.page)) return { status: answer.status, pages };
      pages.push(form.page);
      [url, body] = [new URL(form.action, url), form.fields];
    }
    throw new Error(`${start} leads nowhere`);
  }

  #fillIn(html) {
    const form = html.match(/<form\s.*?<\/form>/gs)?.find((text) => /name="(password|decision|accept)"/.test(text));
    if (!form) return undefined;
    const isSent = (input) => attribute(input, 'type') === 'hidden' || /\schecked/.test(input);
    const hidden = (form.match(/<input\s[^>]*>/g) ?? []).filter(isSent).map((input) => [attribute(input, 'name'), attribute(input, 'value') ?? '']);
    const isLogin = form.includes('name="password"');
    const typed = isLogin ? { username: this.username, password: this.password } : { decision: 'allow', accept: 'Yes' };
    return { page: isLogin ? 'login' : 'consent', action: attribute(form, 'action'), fields: new URLSearchParams([...hidden, ...Object.entries(typed)]) };
  }
}
