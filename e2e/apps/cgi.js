// The least of CGI (RFC 3875) that `git http-backend` needs.

import { spawn } from "node:child_process";
import { buffer } from "node:stream/consumers";

/** A request handler that runs `program` for each request, with `Remote-User` as REMOTE_USER. */
export function cgi(program, args, env) {
  return async (request, response) => {
    const { pathname, search } = new URL(request.url, "http://app");
    const { headers } = request;
    const child = spawn(program, args, {
      stdio: ["pipe", "pipe", "ignore"],
      env: {
        ...env,
        PATH: process.env.PATH,
        REQUEST_METHOD: request.method,
        PATH_INFO: decodeURIComponent(pathname),
        QUERY_STRING: search.slice(1),
        CONTENT_TYPE: headers["content-type"],
        CONTENT_LENGTH: headers["content-length"],
        HTTP_CONTENT_ENCODING: headers["content-encoding"],
        HTTP_GIT_PROTOCOL: headers["git-protocol"],
        REMOTE_USER: headers["remote-user"],
      },
    });
    request.pipe(child.stdin.on("error", () => {}));

    const answer = await buffer(child.stdout);
    const end = answer.indexOf("\r\n\r\n");
    const lines = String(answer.subarray(0, end)).split("\r\n");
    const { Status = "200", ...fields } = Object.fromEntries(lines.map((line) => line.split(": ")));
    response.writeHead(Number.parseInt(Status, 10), fields).end(answer.subarray(end + 4));
  };
}
