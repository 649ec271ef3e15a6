
// The workbench works without this. With it, forms do not reload the page, and a new plan arrives by itself.
const [PULSE_MS, TYPING_MS, GLANCE_MS, TOAST_MS] = [1000, 1500, 3000, 6000];
const result = document.getElementById("result");
const byId = (id) => document.getElementById(id);
let pulse = document.querySelector("[data-pulse]")?.dataset.pulse;
let [posts, unanswered, typedAt, queue] = [0, 0, 0, Promise.resolve()];

async function load(options) {
  const response = await fetch(location.href, options);
  if (response.status === 401) location.assign(location.pathname + location.search);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

// What the buyer has typed, and where they were, outlive the swap.
function swap(page, answered = []) {
  const focused = document.activeElement;
  const fields = [...document.querySelectorAll("[data-live] input[id]")];
  for (const old of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(old.id);
    if (fresh) old.replaceWith(fresh);
  }
  for (const old of fields) {
    const fresh = byId(old.id);
    if (!fresh || fresh === old) continue;
    if (old.type !== "hidden") {
      if (old.value !== old.defaultValue) fresh.value = old.value;
      fresh.checked = old.checked;
      continue;
    }
    const terms = fresh.value;
    if (old.value !== terms || old.closest(".changed")) fresh.closest("tr").classList.add("changed");
    // Terms that changed under the pointer have not been seen, so for a moment a click is refused.
    if (answered.includes(old.id.replace("terms-", ""))) continue;
    fresh.value = old.value;
    setTimeout(() => (fresh.value = terms), GLANCE_MS);
  }
  pulse = document.querySelector("[data-pulse]")?.dataset.pulse || pulse;
  setUp();
  if (!focused.isConnected) {
    const link = focused.href && [...document.links].find((other) => other.href === focused.href);
    const line = byId(`answer-${answered[0]}`);
    const near = [byId(focused.id), line, line?.closest("tbody").querySelector(".unfold"), link];
    near.find((element) => element?.checkVisibility())?.focus({ preventScroll: true });
  }
}

async function post(form, button, data) {
  const label = button.textContent;
  if (form.dataset.busy) {
    button.textContent = form.dataset.busy;
    result.replaceChildren();
  }
  try {
    const page = await load({ method: "POST", body: form.enctype.startsWith("multipart") ? data : new URLSearchParams(data) });
    const told = [...page.getElementById("result").childNodes];
    result.replaceChildren(...told);
    // A refusal has no site, and its heading must not take the place of the site's.
    if (page.querySelector("[data-pulse]")) swap(page, button.value.split(" "));
    else setUp();
    if (!result.matches(".toast")) {
      result.focus({ preventScroll: true });
      result.scrollIntoView({ block: "nearest" });
    } else if (result.querySelector(".good")) {
      setTimeout(() => told.forEach((node) => node.remove()), TOAST_MS);
    }
  } catch {
    const notice = Object.assign(document.createElement("p"), { className: "notice bad" });
    notice.textContent = "No answer came from the service. It is safe to try again.";
    result.replaceChildren(notice);
  } finally {
    [unanswered, button.ariaDisabled, button.textContent] = [unanswered - 1, null, label];
  }
}

async function listen() {
  try {
    if (document.hidden || unanswered || Date.now() - typedAt < TYPING_MS) return;
    const [postsBefore, response] = [posts, await fetch(`/pulse${location.search}`)];
    if (response.status === 401) location.assign(location.pathname + location.search);
    byId("offline").hidden = response.status < 500;
    const beat = await response.text();
    if (!response.ok || beat === pulse) return;
    const page = await load();
    if (posts !== postsBefore || !page.querySelector("[data-pulse]")) return;
    if (byId("waiting") && !page.getElementById("waiting")) location.reload();
    pulse = beat;
    swap(page);
  } catch {
    byId("offline").hidden = false;
  } finally {
    setTimeout(listen, PULSE_MS);
  }
}

document.addEventListener("submit", (event) => {
  if (event.target.matches("[data-plain]")) return;
  event.preventDefault();
  const [form, button] = [event.target, event.submitter];
  if (button.ariaDisabled) return;
  // A quick buyer's clicks wait their turn, each with the terms that stood when it was made.
  const data = new FormData(form, button);
  [posts, unanswered, button.ariaDisabled] = [posts + 1, unanswered + 1, true];
  queue = queue.then(() => post(form, button, data));
});
// The second half of a double click would land on the button that has taken the first one's place.
document.addEventListener("click", (event) => event.detail > 1 && event.target.form && event.target.matches("button") && event.preventDefault());
document.addEventListener("input", (event) => event.target.closest("[data-live]") && (typedAt = Date.now()));
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches(".orders input")) {
    event.preventDefault();
    event.target.closest("[data-entry]")?.querySelector(".primary").click();
  }
  if (event.key === "Escape" && result.matches(".toast")) result.replaceChildren();
});
result.addEventListener("click", () => result.matches(".toast") && result.replaceChildren());
if (pulse !== undefined) setTimeout(listen, PULSE_MS);
