using System.Text.Json;
using Uniqorn.GrainStates;
using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>Gives the grain whose state a record is.</summary>
internal sealed class GrainFinder(IGrainFactory grains, Connection connection)
{
    public async ValueTask<Record<TGrain>> GrainOfAsync<TGrain>(StoredRecord state, CancellationToken cancellation)
        where TGrain : IAddressable
    {
        var address = await AddressOfAsync(state.Id, cancellation);
        if (StateAddress.GrainOf(address) is not { } grain)
        {
            throw new InvalidRequestException(
                $"The record '{state.Id}' is no grain's state. Name a table that AddUniqornGrainStorage declares."
            );
        }

        return JsonCodec.ToRecord(state, grains.GetGrain<TGrain>(grain));
    }

    private async ValueTask<string> AddressOfAsync(string recordId, CancellationToken cancellation)
    {
        if (!StateAddress.IsDigest(recordId))
        {
            return recordId;
        }

        var whole = await connection.GetAsync(StateAddress.LongIdTable, recordId, cancellation);
        if (whole is null)
        {
            throw new NotFoundException(
                $"The grain's long id has been removed from table '{StateAddress.LongIdTable}'. "
                    + "It is stored again when the grain next writes its state."
            );
        }

        return JsonElement.Parse(whole.Value.Span).ToString();
    }
}
