using Orleans.Concurrency;
using Uniqorn;

namespace Bank;

public sealed record Account(string Email, decimal Balance);

public interface ITellerGrain : IGrainWithIntegerKey
{
    /// <returns>False if the email or the id has an account already.</returns>
    Task<bool> OpenAsync(string id, string email, decimal balance);

    /// <returns>What the payer has left.</returns>
    Task<decimal> TransferAsync(string paymentId, string payerId, string payeeId, decimal amount);
}

[StatelessWorker]
public sealed class TellerGrain(UniqornClient db) : Grain, ITellerGrain
{
    private Table<Account> accounts = null!;

    public override async Task OnActivateAsync(CancellationToken cancellationToken) =>
        accounts = await db.DefineTableAsync<Account>(
            "accounts",
            t => t.Unique("email", a => a.Email, KeyMatch.IgnoreCase),
            cancellationToken
        );

    public async Task<bool> OpenAsync(string id, string email, decimal balance)
    {
        try
        {
            await db.TransactAsync(tx => tx.Table(accounts).CreateAsync(id, new Account(email, balance)));
            return true;
        }
        catch (UniqornException error) when (error is DuplicateKeyException or AlreadyExistsException)
        {
            return false;
        }
    }

    public async Task<decimal> TransferAsync(string paymentId, string payerId, string payeeId, decimal amount)
    {
        return await db.TransactAsync(
            async tx =>
            {
                var table = tx.Table(accounts);
                var both = await table.GetManyAsync([payerId, payeeId]);
                if (both is not [{ } payer, { } payee] || payerId == payeeId)
                {
                    throw new InvalidOperationException("A payment needs two accounts.");
                }

                if (amount <= 0 || amount > payer.Value.Balance)
                {
                    throw new InvalidOperationException("This payment is not possible.");
                }

                await table.PatchAsync(payerId, new { Balance = payer.Value.Balance - amount });
                await table.PatchAsync(payeeId, new { Balance = payee.Value.Balance + amount });
                return payer.Value.Balance - amount;
            },
            idempotencyKey: paymentId
        );
    }
}
