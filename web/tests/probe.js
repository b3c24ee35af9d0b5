// Runs one case against the package, in Node or in a browser, and reports what came of it.

export async function sha256(bytes) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function inputOf(url, form) {
  if (typeof url !== "string" || form === "url") return url;
  const response = await fetch(url);
  return form === "blob" ? response.blob() : new Uint8Array(await response.arrayBuffer());
}

async function resultOf(j2kdering, { picture, sidecar, form = "bytes", restore, reads, ...options }) {
  const given = await inputOf(picture, form);
  const beside = sidecar === "embedded" ? sidecar : await inputOf(sidecar, form);
  if (restore) return j2kdering.restore(await j2kdering.decode(given, { plain: true, reduce: options.reduce }), beside);
  if (!reads) return j2kdering.decode(given, { sidecar: beside, ...options });
  const opened = await j2kdering.open(given, { sidecar: beside, ...options });
  return Promise.all(reads.map((read) => opened.read(read)));
}

async function summary({ data, icc, ...facts }) {
  return { ...facts, icc: icc?.length, type: data.constructor.name, sha256: await sha256(Int32Array.from(data)) };
}

export async function probe(j2kdering, job) {
  try {
    const result = await resultOf(j2kdering, job);
    return await (Array.isArray(result) ? Promise.all(result.map(summary)) : summary(result));
  } catch (error) {
    if (!(error instanceof j2kdering.DeringError)) return { crash: error.stack };
    return { code: error.code, message: error.message };
  }
}
