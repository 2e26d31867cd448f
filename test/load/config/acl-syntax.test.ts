/** The rules of a `user` line, put to real servers. */
import { expect, test } from 'vitest';
import { describeEachRelease } from '../../support/releases.js';
import { configured, keysAfterStart } from './support.js';

const SOUND = `on >secret <secret #${'a'.repeat(64)} ~k* resetchannels &c allchannels -@all +get -flushall +config|get sanitize-payload`;
const RULES = [SOUND, 'secret', '#secret', '+nosuch', '-function', '%R~k*', '(+get ~k*)'];

describeEachRelease(
  'a user line',
  (release) => {
    test.each(RULES)('with the rules %s is refused if the server refuses it', async (rules) => {
      const { file, config } = await configured(`user bob ${rules}`, {}, release);
      expect(config.problems.length > 0).toBe((await keysAfterStart(file, release.binary)) === undefined);
      expect(JSON.stringify(config.problems)).not.toContain('secret');
    });
  },
  ({ name }) => ['redis-6.2', 'redis-8.8', 'valkey-9.1'].includes(name),
);
