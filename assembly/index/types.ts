/** The type bytes that the kernels know, as in src/formats/rdb/format.ts. */
export const TYPE_STRING: u32 = 0;
export const TYPE_SET: u32 = 2;
export const TYPE_HASH: u32 = 4;
export const TYPE_ZSET_2: u32 = 5;
export const TYPE_SET_INTSET: u32 = 11;
export const TYPE_ZSET_ZIPLIST: u32 = 12;
export const TYPE_HASH_ZIPLIST: u32 = 13;
export const TYPE_LIST_QUICKLIST: u32 = 14;
export const TYPE_STREAM_1: u32 = 15;
export const TYPE_HASH_LISTPACK: u32 = 16;
export const TYPE_ZSET_LISTPACK: u32 = 17;
export const TYPE_LIST_QUICKLIST_2: u32 = 18;
export const TYPE_STREAM_2: u32 = 19;
export const TYPE_SET_LISTPACK: u32 = 20;
export const TYPE_STREAM_3: u32 = 21;
export const TYPE_STREAM_4: u32 = 26;
export const TYPE_STREAM_5: u32 = 27;
