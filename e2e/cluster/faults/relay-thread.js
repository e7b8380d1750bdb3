// A relay on a thread of its own. On the busy one of the load, every query would wait its turn
// behind the clients, and nodes would lose their leases for no fault of the store.

import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { startRelay } from "../../harness/relay.js";

/** Relays to `targetPort` until test `t` ends. */
export async function startRelayThread(t, targetPort) {
  const worker = new Worker(new URL(import.meta.url), { workerData: targetPort });
  t.after(() => worker.terminate());
  const [port] = await once(worker, "message");
  return {
    reroute: (url) => url.replace(`:${targetPort}`, `:${port}`),
    /** Sends new connections to each of `ports` in turn. */
    retarget: (...ports) => worker.postMessage(["retarget", ...ports]),
    dropConnections() {
      worker.postMessage(["cut"]);
      worker.postMessage(["mend"]);
    },
  };
}

if (!isMainThread) {
  const relay = await startRelay({ after() {} }, workerData);
  parentPort.on("message", ([method, ...args]) => relay[method](...args));
  parentPort.postMessage(relay.port);
}
