// An API's upstream hangs, hangs up, and dies, while the other APIs are under load.
import { once } from 'node:events';
import { eventually } from '../../interop/support/process.mjs';
import { Load } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

const CAP = 16;
const REQUESTS = 50;

export const badUpstream = {
  name: 'upstream',
  control: { spoiltBy: 'There is no cap on waiting requests', noticedAs: /reached a hanging upstream/ },
  async run(lab) {
    const [site, arrivals] = [await Site.plan(lab), []];
    const healthy = (_, response) => response.end('well');
    let behave = healthy;
    const upstream = await lab.serve((request, response) => {
      arrivals.push(request.headers['x-order']);
      behave(request, response);
    });
    const timeoutS = lab.size(3, 30);
    site.addApi('ailing', { target: upstream.origin });
    if (lab.isShort) site.config.gateway.proxy_default_timeout = timeoutS;
    if (!lab.isControl) site.config.gateway.max_requests_per_api = CAP;
    const app = await site.start();
    const load = await Load.start(app);
    let orders = 0;
    const order = (method = 'POST', json = { item: 1 }) => app.call('ailing', load.props.valid, { method, json, headers: { 'x-order': orders++ } });
    const orderMany = (count) => Promise.all(Array.from({ length: count }, () => order()));
    const checkRecovery = async (fault) => {
      behave = healthy;
      for (const answer of await orderMany(CAP / 2)) lab.checkStatus(`after the upstream ${fault}`, answer, 200);
    };

    behave = () => {};
    const answers = await orderMany(REQUESTS);
    lab.check(arrivals.length === CAP, `${arrivals.length} requests reached a hanging upstream, whose cap is ${CAP}`);
    lab.check(answers.filter(({ status }) => status === 504).length === arrivals.length, 'a request to a hanging upstream got no 504');
    for (const answer of answers) {
      lab.checkStatus('a request to a hanging upstream', answer, 503, 504);
      if (answer.status === 504) {
        lab.check(answer.ms >= 1000 * timeoutS, 'a 504 came before the timeout');
        lab.measure(`504, with a timeout of ${timeoutS} s`, answer.ms, 1000 * timeoutS + 500);
      } else {
        lab.check(answer.headers['retry-after'], 'a 503 has no Retry-After');
        lab.measure('503 past the cap', answer.ms, 1000);
      }
    }
    await checkRecovery('hung');

    // Each goes out on a connection that has served before, where a retry is most tempting.
    for (const [method, json] of [['POST', { item: 1 }], ['POST', null], ['PATCH', { item: 1 }], ['PATCH', null]]) {
      behave = (request) => request.socket.destroy();
      const headers = { 'x-order': orders++ };
      lab.checkStatus(`${method} to an upstream that hangs up`, await app.call('ailing', load.props.valid, { method, headers, json: json ?? undefined }), 502);
      await checkRecovery('hung up');
    }

    const { port } = upstream.address();
    const closed = once(upstream.close(), 'close');
    upstream.closeAllConnections();
    await closed;
    for (const answer of await orderMany(CAP / 2)) {
      lab.checkStatus('a request to a dead upstream', answer, 502);
      lab.measure('502 from a dead upstream', answer.ms, 1000);
    }
    upstream.listen(port, '127.0.0.1');
    await eventually('the upstream to listen', () => upstream.listening);
    await checkRecovery('died');

    lab.check(new Set(arrivals).size === arrivals.length, 'a POST or PATCH reached the upstream twice');
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note(`${CAP} of ${REQUESTS} requests waited and the rest got 503; none of ${orders} was sent twice`);
  },
};
