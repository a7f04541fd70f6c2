import { fileNameOf, isS3, withoutSecrets, withSuffix } from "../base/address.js";
import { abortable } from "../base/async.js";
import { misuse } from "../base/errors.js";
import { Fetched } from "../codec/fetched.js";
import { wholeSeconds } from "../format/entry.js";
import { RemoteObject, type Transport } from "../source/remote/object.js";
import type { Origin, OriginOptions } from "./origin.js";

const DEFAULT_TIMEOUT_MS = 30_000;

async function transportFor(address: string, { headers }: OriginOptions): Promise<Transport> {
  if (isS3(address)) return (await import("../source/remote/s3.js")).s3Transport(address);
  if (!URL.canParse(address)) throw misuse("this is no valid URL");
  return new (await import("../source/remote/http.js")).HttpTransport(new URL(address), headers);
}

export async function openRemote(address: string, options: OriginOptions): Promise<Origin> {
  const object = new RemoteObject(await transportFor(address, options), options.timeout ?? DEFAULT_TIMEOUT_MS);
  await abortable(object.open(), options.signal).catch((error: unknown) => {
    object.close();
    throw error;
  });
  const source = new Fetched(object);
  const location = withoutSecrets(address);
  const time = Date.parse(object.version["last-modified"] ?? "");
  return {
    label: location,
    name: options.name ?? fileNameOf(address),
    source,
    location,
    identity: JSON.stringify([location, object.version]),
    mtime: wholeSeconds(Math.floor(time / 1000) || 0),
    isCostly: true,
    beside: (suffix) => openRemote(withSuffix(address, suffix), options),
    close: () => source.close(),
  };
}
