// What survives a reload. Text goes in localStorage, which is written before the page can close, and data files in
// IndexedDB, which has room for them. A browser may refuse either, and the playground then works without.
import type { DataFile } from "../protocol.js";

const prefix = "effigy-playground";

export function recall(key: string): string | undefined {
  try {
    return localStorage.getItem(`${prefix}/${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Forgets the key if there is no text. */
export function remember(key: string, text: string | undefined): void {
  try {
    if (text === undefined) localStorage.removeItem(`${prefix}/${key}`);
    else localStorage.setItem(`${prefix}/${key}`, text);
  } catch (error) {
    console.warn("This edit will not survive a reload.", error);
  }
}

function settled<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

async function withFiles<T>(mode: IDBTransactionMode, use: (files: IDBObjectStore) => IDBRequest<T>): Promise<T> {
  const opening = indexedDB.open(prefix);
  opening.onupgradeneeded = () => opening.result.createObjectStore("files");
  const database = await settled(opening);
  try {
    return await settled(use(database.transaction("files", mode).objectStore("files")));
  } finally {
    database.close();
  }
}

export function recallFile(key: string): Promise<DataFile | undefined> {
  return withFiles<DataFile | undefined>("readonly", (files) => files.get(key)).catch(() => undefined);
}

export async function rememberFile(key: string, file: DataFile | undefined): Promise<void> {
  try {
    if (file === undefined) await withFiles("readwrite", (files) => files.delete(key));
    else await withFiles("readwrite", (files) => files.put(file, key));
  } catch (error) {
    console.warn("These data will not survive a reload.", error);
  }
}
