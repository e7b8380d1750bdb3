// A relay to Redis that refuses scripts with no keys. Some hosted services do, as they choose a
// shard by the first key.

import { once } from "node:events";
import { connect, createServer } from "node:net";

const encode = (...words) =>
  `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join("")}`;

/** Sent in place of a refused command, so that the error keeps its place among the replies. */
const REFUSAL = encode("EVAL", "return redis.error_reply('ERR a script needs a key')", "0");

/** The first command in `text`, a byte a character, or nothing until all of it has come. */
function firstCommand(text) {
  let end = 0;
  const length = () => {
    const line = /^[*$](\d+)\r\n/.exec(text.slice(end, end + 16));
    end += line?.[0].length ?? 0;
    return Number(line?.[1]);
  };
  const [words, count] = [[], length()];
  while (words.length < count) {
    const size = length();
    if (!(end + size + 2 <= text.length)) return undefined;
    words.push(text.slice(end, end + size));
    end += size + 2;
  }
  return words.length ? { words, end } : undefined;
}

/** Relays to `redisPort` until test `t` ends, and counts the scripts `passed` and `refused`. */
export async function startKeyedScriptsRelay(t, redisPort) {
  const relay = { passed: 0, refused: 0 };
  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect({ port: redisPort, host: "127.0.0.1", noDelay: true });
    let pending = "";
    client.setEncoding("latin1").on("data", (text) => {
      pending += text;
      for (let command = firstCommand(pending); command; command = firstCommand(pending)) {
        const [name, , keys] = command.words;
        const isScript = /^EVAL(SHA)?(_RO)?$/i.test(name);
        const isRefused = isScript && keys === "0";
        if (isScript) relay[isRefused ? "refused" : "passed"]++;
        redis.write(isRefused ? REFUSAL : pending.slice(0, command.end), "latin1");
        pending = pending.slice(command.end);
      }
    });
    redis.pipe(client);
    client.on("error", () => {}).on("close", () => redis.destroy());
    redis.on("error", () => {}).on("close", () => client.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const { port } = server.address();
  return Object.assign(relay, { port, url: `redis://127.0.0.1:${port}` });
}
