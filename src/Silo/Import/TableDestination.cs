using Uniqorn.Silo.Targets;

namespace Uniqorn.Silo.Import;

/// <summary>The table that an import fills.</summary>
/// <param name="target">Where it is.</param>
/// <param name="table">Its name.</param>
/// <param name="toDefine">Its definition, if it is new.</param>
internal sealed class TableDestination(LazyTarget target, string table, TableDefinition? toDefine) : IDestination
{
    private bool isPrepared;

    public async ValueTask PrepareAsync(CancellationToken cancellation)
    {
        if (isPrepared)
        {
            return;
        }

        var open = await target.OpenAsync();
        if (toDefine is not null)
        {
            await open.DefineAsync(toDefine, cancellation);
        }

        isPrepared = true;
    }

    public async Task CreateAsync(SourceRow row, CancellationToken cancellation)
    {
        var open = await target.OpenAsync();
        await open.CreateAsync(table, row.SoundId(), row.Value, cancellation);
    }
}
