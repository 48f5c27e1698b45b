using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A read inside a transaction, by id or by key.</summary>
internal abstract record Read(LockMode Mode);

internal sealed record ReadById(RecordAddress Address, LockMode Mode = LockMode.Shared) : Read(Mode);

internal sealed record ReadByKey(Table Table, KeyAddress Key, LockMode Mode = LockMode.Shared) : Read(Mode);
