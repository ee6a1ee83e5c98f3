// Runs a suite's cases, in order, against one gateway.
import { Client } from './client.mjs';
import { Site } from './site.mjs';

/** Gives a map from each case's name to its observations. */
export async function observe(suite, gateway, start) {
  const site = new Site();
  try {
    await site.open(suite);
    await start(site);
    await suite.setUp?.(new Client(gateway, site, 'set-up'));
    const seen = new Map();
    for (const { name, requests = [], run } of suite.cases) {
      const client = new Client(gateway, site, name);
      try {
        for (const request of requests.flat(Infinity)) await client.send(request);
        await run?.(client);
        seen.set(name, client.observations());
      } catch (error) {
        throw new Error(`${name}: against ${gateway}: ${error.stack}`, { cause: error });
      }
    }
    return seen;
  } finally {
    await site.close();
  }
}
