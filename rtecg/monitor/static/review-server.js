// Asking the server about the past. review/questions.py writes what is read here.

const hash = new URLSearchParams(location.hash.slice(1));
const NUMBER = Number(hash.get("bed") ?? 1) - 1;

/** The moment that the address asks for, or null. */
export const WANTED = hash.has("at") ? Number(hash.get("at")) : null;

export async function request(question, values = {}, method = "GET") {
  const query = new URLSearchParams(location.search);
  for (const key in values) if (values[key] !== undefined) query.set(key, values[key]);
  const response = await fetch(`review/${NUMBER}/${question}?${query}`, { method }).catch(() => {
    throw new Error("there is no connection to the server");
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new Error(error ?? `the server refused (${response.status})`);
}

export const ask = async (...question) => (await request(...question)).json();

export function floats(text) {
  const bytes = atob(text);
  const octets = new Uint8Array(bytes.length);
  for (let i = 0; i < bytes.length; i++) octets[i] = bytes.charCodeAt(i);
  return new Float32Array(octets.buffer);
}

/** Runs `job` one at a time. However often it is called meanwhile, it then runs once more. */
export function latest(job, failed) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await job().catch(failed);
    }
    running = false;
  };
}
