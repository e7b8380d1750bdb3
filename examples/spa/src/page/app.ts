import { createClient } from "hallpass/browser";

interface Device {
  current: boolean;
  device: string;
}

const { authUrl }: { authUrl: string } = await (await fetch("/config.json")).json();
const hallpass = createClient({ url: authUrl });
let mfaToken = "";

hallpass.onChange((state) => {
  if (state.status === "signed-in") void run(showAccount);
  else show(state.status === "signed-out" ? "sign-in" : "loading");
});
void run(hallpass.resume);

onSubmit("sign-in", async (field, button) => {
  const [email, password] = [field("email"), field("password")];
  if (button === "register" && (await hallpass.register(email, password)).verificationRequired) {
    element("notice").textContent = "Follow the link in your mail, then sign in.";
    return;
  }
  mfaToken = (await hallpass.login(email, password)).mfaToken ?? "";
  if (mfaToken) show("second-factor");
});

onSubmit("second-factor", async (field, button) => {
  if (button === "back") show("sign-in");
  else await hallpass.loginMfa(mfaToken, field("code"));
});

onSubmit("account", (_, button) => (button === "logout" ? hallpass.logout() : showAccount()));

async function showAccount(): Promise<void> {
  const { state } = hallpass;
  if (element("account").hidden) show("account");
  const user = await hallpass.me();
  const response = await hallpass.fetch(new URL("/api/sessions", authUrl));
  if (!response.ok) throw new Error("Your devices could not be listed.");
  const { sessions }: { sessions: Device[] } = await response.json();
  // Another tab may have signed out meanwhile.
  if (hallpass.state !== state) return;
  element("user").textContent = user.email ?? user.id;
  element("devices").replaceChildren(...sessions.map(deviceItem));
}

function deviceItem({ current, device }: Device): HTMLElement {
  const item = document.createElement("li");
  item.textContent = current ? `${device} (this device)` : device;
  return item;
}

function show(view: string): void {
  for (const id of ["notice", "user", "devices"]) element(id).replaceChildren();
  for (const form of Array.from(document.forms)) form.reset();
  for (const id of ["loading", "sign-in", "second-factor", "account"]) {
    element(id).hidden = id !== view;
  }
  element(view).querySelector<HTMLElement>("input, h2[tabindex]")?.focus();
}

function onSubmit(
  id: string,
  action: (field: (name: string) => string, button?: string) => Promise<void>,
): void {
  const form = element(id) as HTMLFormElement;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const data = new FormData(form);
    void run(() => action((name) => String(data.get(name)), event.submitter?.id));
  });
}

async function run(action: () => Promise<unknown>): Promise<void> {
  element("notice").textContent = "";
  try {
    await action();
  } catch (error) {
    element("notice").textContent = error instanceof Error ? error.message : String(error);
  }
}

function element(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}
