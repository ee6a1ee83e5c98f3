// Runs a plan in which the suite is an upstream of Postern.
import { freePorts } from '../../interop/support/process.mjs';
import { forRelyingPartyPlan } from '../settings.mjs';
import { runModule } from './module.mjs';
import { Person } from './person.mjs';
import { originAt, startPostern } from './postern.mjs';

/** The suite cannot see whether a sign-in was refused, or why. So these must be, with this cause in Postern's log. */
const REFUSED = {
  'oidcc-client-test-invalid-iss': /its iss is/,
  'oidcc-client-test-missing-sub': /it has no sub/,
  'oidcc-client-test-invalid-aud': /its aud is/,
  'oidcc-client-test-missing-iat': /it has no iat/,
  'oidcc-client-test-idtoken-sig-none': /its algorithm is not accepted/,
  'oidcc-client-test-invalid-sig-rs256': /its signature is wrong/,
  'oidcc-client-test-userinfo-invalid-sub': /UserInfo.*sub/,
  'oidcc-client-test-nonce-invalid': /its nonce/,
  'oidcc-client-test-discovery-issuer-mismatch': /it names the issuer/,
};
/** These end once they are read, and fail a sign-in that goes on. */
const ONLY_READ = ['oidcc-client-test-discovery-openid-config', 'oidcc-client-test-discovery-jwks-uri-keys'];
const SIGNS_IN_TWICE = 'oidcc-client-test-signing-key-rotation';

export async function* runRelyingPartyPlan({ suite }, plan, alias, isChosen) {
  const [port] = await freePorts(1);
  const issuer = originAt(port);
  const { ours, theirs } = forRelyingPartyPlan(suite.baseOf(alias), issuer);
  const created = await suite.createPlan(plan, { alias, description: `Postern: ${plan.title}`, ...theirs });
  const person = await Person.open(suite, issuer);

  async function signIn(postern, name) {
    await person.forget();
    const end = await person.visit({ url: `${issuer}/account` });
    const log = postern.program.stderr;
    const isSignedIn = person.page.url() === `${issuer}/account` && await person.page.isVisible('#sign-out');
    if (REFUSED[name] ? end !== 'error' || !REFUSED[name].test(log) : !isSignedIn) {
      throw new Error(`the sign-in ended at the page "${end}", and Postern's log says:\n${log}`);
    }
  }

  try {
    for (const module of created.modules.filter(isChosen)) {
      const name = module.testModule;
      // Each module is a new provider at the same address, so each meets a Postern that has cached nothing.
      let postern;
      const outcome = await runModule(suite, created, module, async (_, status) => {
        if (postern || status !== 'WAITING') return;
        postern = await startPostern(suite, port, ours);
        if (ONLY_READ.includes(name)) return postern.run('upstream', 'check', 'suite');
        await signIn(postern, name);
        if (name === SIGNS_IN_TWICE) await signIn(postern, name);
      });
      await postern?.program.stop();
      yield outcome;
    }
  } finally {
    await person.leave();
  }
}
