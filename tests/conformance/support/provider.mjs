// Runs a plan in which Postern is the provider.
import { setTimeout as pause } from 'node:timers/promises';
import { serve } from '../../interop/support/postern.mjs';
import { freePorts } from '../../interop/support/process.mjs';
import { PERSON, forFapiPlan, forOpenIdPlan } from '../settings.mjs';
import { runModule } from './module.mjs';
import { Person } from './person.mjs';
import { originAt, startPostern } from './postern.mjs';
import { Review } from './review.mjs';

/** What these modules' instructions ask of the tester, beyond signing in and agreeing. */
const INSTRUCTIONS = {
  'oidcc-server-rotate-keys': { beforeStart: (postern) => postern.run('key', 'rotate') },
  'fapi2-security-profile-final-user-rejects-authentication': {
    // A consent that is remembered would leave nothing to refuse.
    async before(postern) {
      for (const client of ['first', 'second']) await postern.run('consent', 'withdraw', PERSON.username, client);
    },
    visits: [{ decision: 'deny' }, { decision: 'deny' }],
  },
  'fapi2-security-profile-final-par-ensure-reused-request-uri-prior-to-auth-completion-succeeds': { visits: [{ stopAt: 'login' }] },
};

/** Every node notices a command's change within this time. */
const NOTICED_MS = 2000;

export async function* runProviderPlan({ suite, screenshots }, plan, alias, isChosen) {
  const [port, gatewayPort] = await freePorts(2);
  const issuer = originAt(port);
  const api = await serve((_, answer) => answer.writeHead(200, { 'content-type': 'application/json; charset=utf-8' }).end('{"accounts":[]}'));
  const base = suite.baseOf(alias);
  const { ours, theirs, files } = plan.isFapi ? forFapiPlan(plan, base, { issuer, gatewayPort, upstream: api.origin }) : forOpenIdPlan(plan, base);
  const postern = await startPostern(suite, port, { users: [PERSON], ...ours }, files);
  const person = await Person.open(suite, issuer, PERSON);
  try {
    if (plan.name.includes('session-management')) await person.loadOurSessionFrameFirst();
    const server = { discoveryUrl: `${issuer}/.well-known/openid-configuration` };
    const created = await suite.createPlan(plan, { alias, description: `Postern: ${plan.title}`, server, ...theirs });
    for (const module of created.modules.filter(isChosen)) {
      const { before, beforeStart, visits = [] } = INSTRUCTIONS[module.testModule] ?? {};
      const review = new Review(module.testModule, screenshots);
      let count = 0;
      await person.forget();
      await before?.(postern);
      yield await runModule(suite, created, module, async (id, status) => {
        if (status === 'CONFIGURED' && beforeStart) {
          await beforeStart(postern);
          await pause(NOTICED_MS);
          await suite.start(id);
        }
        const visit = status === 'WAITING' && await suite.nextVisit(id);
        if (!visit) return;
        await suite.markVisited(id, visit.url);
        const { stopAt, decision } = visits[count++] ?? {};
        const onPage = (kind, page) => review.see(kind, page, () => suite.screenshotsWanted(id));
        const end = await person.visit(visit, { stopAt: stopAt ?? review.stopAt, decision, onPage });
        if (!stopAt) await review.handIn(suite, id, end);
      });
    }
  } finally {
    await person.leave();
    await postern.program.stop();
    api.close();
  }
}
