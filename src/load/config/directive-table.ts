/**
 * Every directive, under the first releases that have it, as `parseSince` spells them: `7.4/8.0` is Redis 7.4 and
 * Valkey 8.0. A server stops at one that it does not know. A directive that came in a patch release counts from its series.
 */

/** Names by the form of their values. Those in `own` bear on a server's files, and read.ts reads them. */
export type DirectiveRow = Partial<Record<'own' | 'switches' | 'numbers' | 'words' | 'lists', string>>;

export const ADDED: Record<string, DirectiveRow> = {
  '2.8': {
    own: `aof-load-truncated appendfilename appendfsync appendonly auto-aof-rewrite-min-size
      auto-aof-rewrite-percentage databases dbfilename dir include no-appendfsync-on-rewrite rdbchecksum
      rename-command save`,
    switches: `activerehashing aof-rewrite-incremental-fsync daemonize rdbcompression repl-disable-tcp-nodelay
      repl-diskless-sync slave-read-only slave-serve-stale-data stop-writes-on-bgsave-error syslog-enabled`,
    numbers: `hash-max-ziplist-entries hash-max-ziplist-value hll-sparse-max-bytes hz latency-monitor-threshold
      lua-time-limit maxclients maxmemory maxmemory-samples min-slaves-max-lag min-slaves-to-write port
      repl-backlog-size repl-backlog-ttl repl-diskless-sync-delay repl-ping-slave-period repl-timeout
      set-max-intset-entries slave-priority slowlog-log-slower-than slowlog-max-len tcp-backlog tcp-keepalive timeout
      unixsocketperm zset-max-ziplist-entries zset-max-ziplist-value`,
    words: `list-max-ziplist-entries list-max-ziplist-value logfile loglevel masterauth maxmemory-policy pidfile
      requirepass syslog-facility syslog-ident unixsocket`,
    lists: 'bind client-output-buffer-limit notify-keyspace-events sentinel slaveof',
  },
  '3.0': {
    own: 'cluster-enabled',
    switches: 'cluster-require-full-coverage',
    numbers: 'cluster-migration-barrier cluster-node-timeout cluster-slave-validity-factor',
    words: 'cluster-config-file',
  },
  '3.2': {
    switches: 'protected-mode',
    numbers: 'list-compress-depth list-max-ziplist-size slave-announce-port',
    words: 'slave-announce-ip supervised',
  },
  '4.0': {
    own: 'aof-use-rdb-preamble loadmodule',
    switches: `activedefrag always-show-logo cluster-slave-no-failover lazyfree-lazy-eviction lazyfree-lazy-expire
      lazyfree-lazy-server-del slave-lazy-flush`,
    numbers: `active-defrag-cycle-max active-defrag-cycle-min active-defrag-ignore-bytes
      active-defrag-threshold-lower active-defrag-threshold-upper client-query-buffer-limit cluster-announce-bus-port
      cluster-announce-port lfu-decay-time lfu-log-factor proto-max-bulk-len`,
    words: 'cluster-announce-ip',
  },
  '5.0': {
    switches: `cluster-replica-no-failover dynamic-hz lua-replicate-commands rdb-save-incremental-fsync
      replica-ignore-maxmemory replica-lazy-flush replica-read-only replica-serve-stale-data slave-ignore-maxmemory`,
    numbers: `active-defrag-max-scan-fields cluster-replica-validity-factor min-replicas-max-lag
      min-replicas-to-write repl-ping-replica-period replica-announce-port replica-priority stream-node-max-bytes
      stream-node-max-entries`,
    words: 'ignore-warnings replica-announce-ip',
    lists: 'replicaof',
  },
  '6.0': {
    own: 'aclfile user',
    switches: `cluster-allow-reads-when-down gopher-enabled io-threads-do-reads jemalloc-bg-thread
      lazyfree-lazy-user-del rdb-del-sync-files tls-cluster tls-prefer-server-ciphers tls-replication
      tls-session-caching`,
    numbers: `acllog-max-len active-expire-effort io-threads key-load-delay rdb-key-save-delay tls-port
      tls-session-cache-size tls-session-cache-timeout tracking-table-max-keys`,
    words: `aof_rewrite_cpulist bgsave_cpulist bio_cpulist masteruser oom-score-adj repl-diskless-load server_cpulist
      tls-auth-clients tls-ca-cert-dir tls-ca-cert-file tls-cert-file tls-ciphers tls-ciphersuites tls-dh-params-file
      tls-key-file tls-protocols`,
    lists: 'oom-score-adj-values',
  },
  '6.2': {
    switches: `cluster-allow-replica-migration crash-log-enabled crash-memcheck-enabled disable-thp
      lazyfree-lazy-user-flush replica-announced set-proc-title use-exit-on-panic`,
    numbers: 'cluster-announce-tls-port maxmemory-eviction-tenacity',
    words: `acl-pubsub-default proc-title-template sanitize-dump-payload tls-client-cert-file tls-client-key-file
      tls-client-key-file-pass tls-key-file-pass`,
  },
  '7.0': {
    own: 'appenddirname',
    switches: `aof-disable-auto-gc aof-timestamp-enabled cluster-allow-pubsubshard-when-down latency-tracking
      replica-ignore-disk-write-errors`,
    numbers: `busy-reply-threshold cluster-link-sendbuf-limit cluster-port hash-max-listpack-entries
      hash-max-listpack-value list-max-listpack-size loading-process-events-interval-bytes maxmemory-clients
      repl-diskless-sync-max-replicas shutdown-timeout socket-mark-id watchdog-period zset-max-listpack-entries
      zset-max-listpack-value`,
    words: `bind-source-addr cluster-announce-hostname cluster-preferred-endpoint-type enable-debug-command
      enable-module-command enable-protected-configs propagation-error-behavior`,
    lists: 'latency-tracking-info-percentiles shutdown-on-sigint shutdown-on-sigterm',
  },
  '7.2': {
    switches: 'lua-enable-deprecated-api',
    numbers: 'cluster-ping-interval set-max-listpack-entries set-max-listpack-value',
    words: 'cluster-announce-human-nodename locale-collate',
  },
  '7.4/8.0': {
    switches: 'hide-user-data-from-log',
    numbers: 'max-new-connections-per-cycle max-new-tls-connections-per-cycle',
    words: 'aof-rewrite-cpulist bgsave-cpulist bio-cpulist server-cpulist',
  },
  '8.0': {
    switches: 'repl-rdb-channel vset-force-single-threaded-execution',
    numbers: 'cluster-compatibility-sample-ratio replica-full-sync-buffer-limit',
  },
  '8.2': {
    switches: 'lazyexpire-nested-arbitrary-keys',
  },
  '8.2/8.0': {
    numbers: 'prefetch-batch-max-size',
    lists: 'cluster-slot-stats-enabled',
  },
  '8.4': {
    own: 'aof-load-corrupt-tail-max-size',
    numbers: `cluster-slot-migration-handoff-max-lag-bytes cluster-slot-migration-max-archived-tasks
      cluster-slot-migration-sync-buffer-drain-timeout cluster-slot-migration-write-pause-timeout lookahead`,
  },
  '8.6': {
    switches: 'key-memory-histograms',
    numbers: 'stream-idmp-duration stream-idmp-maxsize',
  },
  '8.6/9.0': {
    words: 'tls-auth-clients-user',
  },
  '8.8': {
    numbers: `array-slice-size array-sparse-kmax array-sparse-kmin slowlog-entry-max-argc
      slowlog-entry-max-string-len`,
  },
  '8.10': {
    own: 'backupdirname preload-file',
    numbers: 'backup-sealed-ttl',
  },
  '/7.2': {
    switches: 'lua-enable-insecure-api',
  },
  '/8.0': {
    switches: 'dual-channel-replication-enabled enable-debug-assert extended-redis-compatibility',
    numbers: 'events-per-io-thread cluster-blacklist-ttl',
    words: `availability-zone cluster-announce-client-ipv4 cluster-announce-client-ipv6 debug-context
      primaryauth primaryuser unixsocketgroup`,
  },
  '/8.1': {
    own: 'rdb-version-check',
    switches: 'import-mode',
    numbers: `active-defrag-cycle-us cluster-manual-failover-timeout commandlog-execution-slower-than
      commandlog-large-reply-max-len commandlog-large-request-max-len commandlog-reply-larger-than
      commandlog-request-larger-than commandlog-slow-execution-max-len rdma-completion-vector rdma-port rdma-rx-size`,
    words: 'log-format log-timestamp-format',
    lists: 'rdma-bind',
  },
  '/9.0': {
    own: 'cluster-databases',
    switches: 'mptcp repl-mptcp',
    numbers: `cluster-announce-client-port cluster-announce-client-tls-port cluster-slot-migration-log-max-len
      min-io-threads-avoid-copy-reply min-string-size-avoid-copy-reply min-string-size-avoid-copy-reply-threaded
      slot-migration-max-failover-repl-bytes`,
  },
  '/9.1': {
    switches: 'io-threads-always-active',
    numbers: 'cluster-message-gossip-perc tls-auto-reload-interval',
    words: 'cluster-config-save-behavior hash-seed',
  },
};

/** The first releases that no longer have it. */
export const REMOVED: Record<string, string> = { 'gopher-enabled': '7.0' };

/** The `numbers` that may have a unit, as in `64mb`. The others are plain whole numbers. */
export const SIZES = `active-defrag-ignore-bytes client-query-buffer-limit cluster-link-sendbuf-limit
  cluster-slot-migration-handoff-max-lag-bytes hash-max-listpack-value hash-max-ziplist-value hll-sparse-max-bytes
  maxmemory maxmemory-clients proto-max-bulk-len repl-backlog-size replica-full-sync-buffer-limit
  slot-migration-max-failover-repl-bytes stream-node-max-bytes zset-max-listpack-value zset-max-ziplist-value`;

/** The `numbers` whose range is not "0 or more", under the widest that any release allows. An end may be open. */
export const RANGES: Record<string, string> = {
  '..': `cluster-blacklist-ttl events-per-io-thread key-load-delay list-max-listpack-size list-max-ziplist-size
    rdb-key-save-delay`,
  '-1..': `commandlog-execution-slower-than commandlog-reply-larger-than commandlog-request-larger-than
    slowlog-log-slower-than`,
  '-1..1024': 'rdma-completion-vector',
  '0..100': 'cluster-compatibility-sample-ratio maxmemory-eviction-tenacity',
  '0..128': 'prefetch-batch-max-size',
  '0..256': 'array-sparse-kmax array-sparse-kmin',
  '0..1000': 'active-defrag-threshold-lower active-defrag-threshold-upper',
  '0..65535': `cluster-announce-bus-port cluster-announce-client-port cluster-announce-client-tls-port
    cluster-announce-port cluster-announce-tls-port cluster-port port rdma-port replica-announce-port
    slave-announce-port tls-port`,
  '0..100000': 'active-defrag-cycle-us',
  '1..': `active-defrag-ignore-bytes active-defrag-max-scan-fields cluster-manual-failover-timeout
    cluster-slot-migration-max-archived-tasks lookahead maxclients maxmemory-samples repl-backlog-size
    repl-ping-replica-period repl-ping-slave-period repl-timeout slowlog-entry-max-string-len`,
  '1..10': 'active-expire-effort',
  '1..99': 'active-defrag-cycle-max active-defrag-cycle-min',
  '1..100': 'cluster-message-gossip-perc',
  '1..256': 'io-threads',
  '1..1000': 'max-new-connections-per-cycle max-new-tls-connections-per-cycle',
  '1..10000': 'stream-idmp-maxsize',
  '1..86400': 'stream-idmp-duration',
  '2..': 'slowlog-entry-max-argc',
  '256..65536': 'array-slice-size',
  '1024..': 'loading-process-events-interval-bytes',
  '65536..16777216': 'rdma-rx-size',
  '1048576..': 'client-query-buffer-limit proto-max-bulk-len',
};

/** The words that some of the `words` choose from, under the first releases that have them. */
export const CHOICES: Record<string, Record<string, string>> = {
  'acl-pubsub-default': { '6.2': 'allchannels resetchannels' },
  'cluster-preferred-endpoint-type': { '7.0': 'ip hostname unknown-endpoint' },
  'enable-debug-command': { '7.0': 'no yes local' },
  'enable-module-command': { '7.0': 'no yes local' },
  'enable-protected-configs': { '7.0': 'no yes local' },
  'log-format': { '/8.1': 'legacy logfmt', '/9.1': 'json' },
  loglevel: { '2.8': 'debug verbose notice warning', '7.2': 'nothing' },
  'maxmemory-policy': {
    '2.8': 'noeviction allkeys-lru allkeys-random volatile-lru volatile-random volatile-ttl',
    '4.0': 'allkeys-lfu volatile-lfu',
    '8.6': 'allkeys-lrm volatile-lrm',
  },
  'oom-score-adj': { '6.0': 'no yes relative absolute' },
  'propagation-error-behavior': { '7.0': 'ignore panic panic-on-replicas' },
  'repl-diskless-load': { '6.0': 'disabled on-empty-db swapdb', '8.6': 'flushdb', '/8.1': 'flush-before-load' },
  'sanitize-dump-payload': { '6.2': 'no yes clients' },
  supervised: { '3.2': 'no auto systemd upstart' },
  'syslog-facility': { '2.8': 'user local0 local1 local2 local3 local4 local5 local6 local7' },
  'tls-auth-clients': { '6.0': 'no yes optional' },
};

/** The directives that only a fork has, under its name in a sentence. */
export const FORKS: Record<string, string> = {
  KeyDB: `active-client-balancing active-replica allow-rdb-resize-op allow-write-during-load db-s3-object
    delete-on-evict enable-async-commands enable-async-rehash enable-keydb-fastsync enable-motd
    flash-disable-key-cache force-backlog-disk-reserve force-eviction-percent is-flash-enabled
    loading-process-events-interval-keys max-rand-count max-snapshot-slip maxclients-reserved maxstorage
    min-clients-per-thread multi-master multi-master-no-forward multithread-load-enabled
    overload-protect-percent prefetch-enabled repl-backlog-disk-reserve replica-quorum
    replica-weighting-factor scratch-file-path semi-ordered-set-bucket-size server-thread-affinity
    server-threads soft-shutdown storage-cache-mode storage-flush-period storage-provider
    storage-provider-options time-thread-priority tls-allowlist tls-auditlog-blocklist tls-rotation use-fork
    version-override`,
  Memurai: 'instance-name winlog-level',
  'Redis for Windows': 'heapdir maxheap persistence-available service-name',
};
