// Starts the app in spring/.
import fs from 'node:fs';
import path from 'node:path';
import { Program, onPath, scratchFolder } from './process.mjs';

/** On loopback, with `properties` as its application.properties. */
export function runSpring(port, properties) {
  const cwd = scratchFolder();
  fs.writeFileSync(path.join(cwd, 'application.properties'), `${properties}
    server.address=127.0.0.1
    server.port=${port}
    server.tomcat.basedir=tomcat
  `);
  const jar = path.resolve('spring/target/app.jar');
  return new Program(onPath('java'), ['-XX:TieredStopAtLevel=1', `-Djava.io.tmpdir=${cwd}`, '-jar', jar], { cwd });
}
