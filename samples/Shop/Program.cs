// A web front end on a cluster client. Start "uniqorn serve" first. It leaves out signing in, so keep it on loopback.
using Microsoft.AspNetCore.Identity;
using Uniqorn;
using Uniqorn.Identity;

var builder = WebApplication.CreateBuilder(args);
var gatewayPort = builder.Configuration.GetValue("GatewayPort", 30000);

builder.UseOrleansClient(client =>
    client.UseLocalhostClustering(gatewayPort, serviceId: "uniqorn", clusterId: "uniqorn")
);
builder.Services.AddUniqornClient();
builder.Services.AddHealthChecks().AddUniqorn();

builder.Services.AddUniqornTable<Order>("orders", t => t.Unique("number", o => o.Number));
builder.Services.AddUniqornCounter("stock/lamp", min: 0, initial: 3);

builder.Services.AddIdentityCore<UniqornUser>().AddUniqornStores();

var app = builder.Build();
app.MapHealthChecks("/health");

app.MapPost("/sign-up", async (SignUp form, UserManager<UniqornUser> users) =>
{
    var user = new UniqornUser { UserName = form.Name, Email = form.Email };
    var result = await users.CreateAsync(user, form.Password);
    return result.Succeeded ? Results.Ok(new { user.Id }) : Results.BadRequest(result.Errors);
});

app.MapPost("/checkout", async (Order order, UniqornClient db, Table<Order> orders) =>
{
    try
    {
        await db.TransactAsync(
            async tx =>
            {
                await tx.Counter($"stock/{order.Item}").DecrementAsync(order.Quantity);
                await tx.Table(orders).CreateAsync(order.Id, order);
            },
            idempotencyKey: $"checkout/{order.Id}"
        );
        return Results.Ok(order);
    }
    catch (UniqornException error)
    {
        var status = error is UnavailableException or OutcomeUnknownException ? 503 : 409;
        var detail = error is BoundReachedException ? "Sold out." : error.Message;
        return Results.Problem(detail, statusCode: status, title: error.Code);
    }
});

await app.RunAsync();

internal sealed record SignUp(string Name, string Email, string Password);

internal sealed record Order(string Id, string Number, string Item, int Quantity);
