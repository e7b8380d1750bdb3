// The pages' one script. It shows their passkey buttons, runs the ceremony that a button names, and
// sends the answer with that button's form. All words and all decisions are the server's.

/** A challenge lasts ten minutes, and a page may stay open for longer. */
const RENEW_AUTOFILL_MS = 4 * 60 * 1000;

const words = document.querySelector("script[data-origins]");
let running = new AbortController();

/** @param {string} text */
const decode = (text) =>
  Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));

/** @param {ArrayBuffer} buffer */
const encode = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer)))
    .replace(/\+/g, "-")
    .replace(/\//g, "_")
    .replace(/=/g, "");

/**
 * By hand, as the credentials of some password managers have no `toJSON` that works.
 * @param {PublicKeyCredential} credential
 */
function toJson({ id, rawId, type, response: own }) {
  const parts = /** @type {AuthenticatorAttestationResponse & AuthenticatorAssertionResponse} */ (
    own
  );
  /** @type {Record<string, unknown>} */
  const response = { transports: parts.getTransports?.() };
  for (const name of /** @type {const} */ ([
    "clientDataJSON",
    "attestationObject",
    "authenticatorData",
    "signature",
    "userHandle",
  ])) {
    if (parts[name]) response[name] = encode(parts[name]);
  }
  return JSON.stringify({ id, rawId: encode(rawId), type, response });
}

/**
 * @param {HTMLFormElement} form
 * @param {string} action
 * @param {Record<string, string>} fields
 */
function send(form, action, fields) {
  const copy = Object.assign(document.createElement("form"), { method: "post", hidden: true });
  copy.action = action + location.hash;
  for (const [name, value] of fieldsOf(form, fields)) {
    copy.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  document.body.appendChild(copy).submit();
}

/**
 * A password that the browser has filled in has no part in this.
 * @param {HTMLFormElement} form
 * @param {Record<string, string>} added
 */
function fieldsOf(form, added) {
  const fields = new URLSearchParams(added);
  for (const [name, value] of new FormData(form)) {
    if (name !== "password") fields.append(name, String(value));
  }
  return fields;
}

/**
 * @param {HTMLButtonElement} button
 * @param {boolean} isAutofill
 */
async function run({ form, dataset: { action = "", passkey } }, isAutofill) {
  if (!form) return;
  running.abort();
  running = new AbortController();
  const { signal } = running;
  const body = fieldsOf(form, { passkey: "options" });
  const reply = await fetch(action, { method: "POST", body, redirect: "manual", signal });
  if (!reply.ok) {
    if (!isAutofill) send(form, action, { passkey: "explain" });
    return;
  }
  const { publicKey, challenge_token } = await reply.json();
  publicKey.challenge = decode(publicKey.challenge);
  const { user, allowCredentials = [], excludeCredentials = [] } = publicKey;
  for (const named of [user, ...allowCredentials, ...excludeCredentials]) {
    if (named) named.id = decode(named.id);
  }
  const credential = await (passkey === "create"
    ? navigator.credentials.create({ publicKey, signal })
    : navigator.credentials.get({
        publicKey,
        signal,
        mediation: isAutofill ? "conditional" : "optional",
      }));
  send(form, action, {
    challenge_token,
    credential: toJson(/** @type {PublicKeyCredential} */ (credential)),
  });
}

/**
 * @param {HTMLButtonElement} button
 * @param {string} problem The attribute that has its words.
 */
function complain(button, problem) {
  document.querySelector("[role=alert]")?.remove();
  const alert = Object.assign(document.createElement("p"), { className: "flash bad" });
  alert.setAttribute("role", "alert");
  alert.textContent = words?.getAttribute(problem) ?? "";
  button.form?.before(alert);
}

/** @param {HTMLButtonElement} button */
function attach(button) {
  const { form } = button;
  let isAsking = false;
  const offerInAutofill = async () => {
    if (isAsking || !form?.querySelector("[autocomplete~=webauthn]")) return;
    if (await PublicKeyCredential.isConditionalMediationAvailable?.())
      await run(button, true).catch(() => {});
  };
  button.addEventListener("click", async () => {
    const address = button.dataset.passkey === "create" && form?.querySelector("#email");
    if (isAsking || (address instanceof HTMLInputElement && !address.reportValidity())) return;
    isAsking = true;
    const failure = await run(button, false).catch((/** @type {Error} */ error) => error);
    isAsking = false;
    if (!failure) return;
    complain(button, failure.name === "InvalidStateError" ? "data-exists" : "data-failed");
    await offerInAutofill();
  });
  // Where the passkey is the only way on, Enter in a field must lead there.
  if (!form?.querySelector("button:not([type=button])")) {
    form?.addEventListener("submit", (event) => {
      event.preventDefault();
      button.click();
    });
  }
  void offerInAutofill();
  setInterval(offerInAutofill, RENEW_AUTOFILL_MS);
  // A phone stops the timers of a tab that is out of sight.
  document.addEventListener("visibilitychange", () => document.hidden || offerInAutofill());
}

const origins = words?.getAttribute("data-origins")?.split(" ");
if (window.PublicKeyCredential && origins?.includes(location.origin)) {
  for (const part of document.querySelectorAll(
    "[data-passkey], [data-with-passkeys], [data-without-passkeys]",
  )) {
    part.toggleAttribute("hidden");
    if (part instanceof HTMLButtonElement) attach(part);
  }
}
